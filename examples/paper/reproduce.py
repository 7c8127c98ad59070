"""Print the paper's results beside piec's. The first run compiles three packages."""

from math import pi
from pathlib import Path

import sympy

import piec

HERE = Path(__file__).parent


def verdict(result):
    """A solve in words. A certified one goes through the exact check, which raises if it fails."""
    if not result.certified:
        return "not certified"
    result.prove()
    return f"proved, {result.norm} norm"


def threshold(spec, name, stable, unstable, tol):
    package = piec.compile(HERE / spec)
    found = package.search(name, stable, unstable, tol).value
    if found is None:
        return "not certified"
    # Rounded towards the stable side, so that the number shown is the number proved.
    shown = float(sympy.floor(sympy.Rational(found) * 10**5) / 10**5)
    return f"{name} = {shown}: {verdict(package.solve({name: shown}))}"


def conversion():
    pie = piec.pie_of(HERE / "heat.py")
    (x, y), (theta, nu), space = pie.domain.variables, pie.domain.dummies, pie.T.source
    T = piec.PI(space, space, lower_lower=(x - theta) * (y - nu))
    A = piec.PI(space, space, lower_multiplier=x - theta, multiplier_lower=y - nu)
    return "the same T and A" if (T, A) == (pie.T, pie.A) else "another PIE"


def rows():
    yield "System", "Truth", "Paper", "piec"
    yield "heat", "not stable", "its PIE only", conversion()
    ours = threshold("reaction_diffusion.py", "r", 0, 30, 1e-6)
    yield "reaction-diffusion", f"r < {2 * pi**2:.6f}", "r <= 19.736", ours
    ours = verdict(piec.compile(HERE / "wave.py", analysis="bounded").solve())
    yield "wave", "bounded energy", "neutrally stable", f"bounded: {ours}"
    yield "corner ODE", "k < -1", "k <= -1.0410", threshold("corner_ode.py", "k", -2, 0, 1e-4)


if __name__ == "__main__":
    for row in rows():
        print("{:20}{:16}{:18}{}".format(*row), flush=True)
