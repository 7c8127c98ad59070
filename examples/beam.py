"""An Euler-Bernoulli cantilever with friction c: its energy is bounded exactly when c >= 0."""

from piec import Model

model = Model()
t = model.time
x = model.space("x", 0, 1)
c = model.parameter("c", default=0)
u = model.state("u", x)

model.equation(u.diff(t, 2), -u.diff(x, 4) - c * u.diff(t))
for order in (0, 1):
    model.boundary(u.diff(x, order).subs(x, 0), 0)  # clamped
for order in (2, 3):
    model.boundary(u.diff(x, order).subs(x, 1), 0)  # free
