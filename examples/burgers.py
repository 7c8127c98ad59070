"""Burgers' equation with a source: globally stable exactly when r < pi^2 / 5."""

from piec import Model

model = Model()
t = model.time
x = model.space("x", 0, 1)
r = model.parameter("r", default=1)
u = model.state("u", x)

model.equation(u.diff(t) + u * u.diff(x), u.diff(x, 2) / 5 + r * u)
model.boundary(u.subs(x, 0), 0)
model.boundary(u.subs(x, 1), 0)
