"""A fin whose tip is heated with gain k, up to a limit: globally stable when 0 <= k < tanh(1)."""

import sympy

from piec import Model

model = Model()
t = model.time
x = model.space("x", 0, 1)
k = model.parameter("k", default=0.5)
u = model.state("u", x)

heater = sympy.Max(-1, sympy.Min(1, u.subs(x, 1)))
model.equation(u.diff(t), u.diff(x, 2) - u)
model.boundary(u.diff(x).subs(x, 0), 0)
model.boundary(u.diff(x).subs(x, 1), k * heater)
