"""Three diffusing species, each of which feeds the next: stable for 0 <= k < pi^2."""

import sympy

from piec import Model

model = Model()
t = model.time
x = model.space("x", 0, 1)
k = model.parameter("k", default=5)
u = model.state("u", x, size=3)
cycle = sympy.Matrix([[0, 0, 1], [1, 0, 0], [0, 1, 0]])

model.equation(u.diff(t), u.diff(x, 2) + k * cycle * u)
model.boundary(u.subs(x, 0), 0)
model.boundary(u.subs(x, 1), 0)
