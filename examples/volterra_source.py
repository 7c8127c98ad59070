"""A rod heated through a Volterra integral: stable for 0 <= r < 125.14."""

import sympy

from piec import Model

model = Model()
t = model.time
x = model.space("x", 0, 1)
s = sympy.Symbol("s")
r = model.parameter("r", default=60)
u = model.state("u", x)

model.equation(u.diff(t), u.diff(x, 2) + r * sympy.Integral((x - s) * u.subs(x, s), (s, 0, x)))
model.boundary(u.subs(x, 0), 0)
model.boundary(u.subs(x, 1), 0)
