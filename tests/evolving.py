"""Small systems whose solutions and spectra are known."""

from piec import Model
from piec.frontend.normalise import normalise
from piec.simulation.simulate import simulate


def box(count, low=0, high=1, **state):
    """A model, its time, a state u, and its variables."""
    model = Model()
    variables = [model.space(name, low, high) for name in "xyz"[:count]]
    return model, model.time, model.state("u", *variables, **state), *variables


def clamped(count, equation, low=0, high=1, r=0):
    """`equation(u, t, laplacian, r)` gives both sides; u is zero on the boundary."""
    model, t, u, *variables = box(count, low, high)
    r = model.parameter("r", default=r)
    model.equation(*equation(u, t, sum(u.diff(x, 2) for x in variables), r))
    for x in variables:
        model.boundary(u.subs(x, low), 0)
        model.boundary(u.subs(x, high), 0)
    return model


def heat(count, **options):
    return clamped(count, lambda u, t, laplacian, r: (u.diff(t), laplacian + r * u), **options)


def wave(count, **options):
    """With the damping r."""
    return clamped(
        count, lambda u, t, laplacian, r: (u.diff(t, 2), laplacian - r * u.diff(t)), **options
    )


def delay():
    """X' = -X(t - r)."""
    model, t, X = box(0)
    model.equation(X.diff(t), -X.subs(t, t - model.parameter("r", default=1)))
    return model


def string():
    """A string whose end sends back (1 - r) / (1 + r) of each wave."""
    model, t, u, x = box(1)
    model.equation(u.diff(t, 2), u.diff(x, 2))
    model.boundary(u.subs(x, 0), 0)
    r = model.parameter("r", default=0.5)
    model.boundary(u.diff(x).subs(x, 1), -r * u.diff(t).subs(x, 1))
    return model


def run(model, initial, until, values=None, **options):
    system = normalise(model)
    values = [float(value) for value in system.defaults] if values is None else values
    return simulate(system, values, initial, until, **options)
