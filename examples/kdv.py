"""The linear Korteweg-de Vries equation with a source: stable exactly when r < 75.859."""

from piec import Model

model = Model()
t = model.time
x = model.space("x", 0, 1)
r = model.parameter("r", default=20)
u = model.state("u", x)

model.equation(u.diff(t), -u.diff(x, 3) + r * u)
model.boundary(u.subs(x, 0), 0)
model.boundary(u.subs(x, 1), 0)
model.boundary(u.diff(x).subs(x, 1), 0)
