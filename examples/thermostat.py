"""An insulated rod, cooled in proportion to its mean: stable exactly when r < min(k, pi^2)."""

import sympy

from piec import Model

model = Model()
t = model.time
x = model.space("x", 0, 1)
r = model.parameter("r", default=5)
k = model.parameter("k", default=20)
u = model.state("u", x)

model.equation(u.diff(t), u.diff(x, 2) + r * u - k * sympy.Integral(u, (x, 0, 1)))
for end in (0, 1):
    model.boundary(u.diff(x).subs(x, end), 0)
