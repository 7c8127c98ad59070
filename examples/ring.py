"""Drift and diffusion around a ring: stable exactly when r < 0."""

import sympy

from piec import Model

model = Model()
t = model.time
x = model.space("x", 0, 2 * sympy.pi)
r = model.parameter("r", default=-1)
u = model.state("u", x)

model.equation(u.diff(t), u.diff(x, 2) - u.diff(x) + r * u)
for value in (u, u.diff(x)):
    model.boundary(value.subs(x, 0), value.subs(x, 2 * sympy.pi))
