"""A rod whose end follows the first moment of its temperature: stable for 0 <= k < 3."""

import sympy

from piec import Model

model = Model()
t = model.time
x = model.space("x", 0, 1)
k = model.parameter("k", default=1.5)
u = model.state("u", x)

model.equation(u.diff(t), u.diff(x, 2))
model.boundary(u.subs(x, 0), 0)
model.boundary(u.subs(x, 1), k * sympy.Integral(x * u, (x, 0, 1)))
