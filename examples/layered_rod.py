"""A rod of two materials with cold ends that heats itself: stable exactly when q < 21.17."""

import sympy

from piec import Model

model = Model()
t = model.time
x = model.space("x", 0, 1)
q = model.parameter("q", default=10)
T = model.state("T", x)

conductivity = sympy.Piecewise((1, x < 0.5), (4, True))
# Left unevaluated, the derivative says that the flux is continuous.
model.equation(T.diff(t), sympy.Derivative(conductivity * T.diff(x), x) + q * T)
model.boundary(T.subs(x, 0), 0)
model.boundary(T.subs(x, 1), 0)
