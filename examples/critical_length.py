"""A self-heating slab in metres and seconds: stable exactly when L < pi sqrt(D / r)."""

from piec import Model

model = Model()
t = model.time
L = model.parameter("L", default=10)
D = model.parameter("D", default=1e-6)
r = model.parameter("r", default=1e-8)
x = model.space("x", 1000, 1000 + L)
u = model.state("u", x)

model.equation(u.diff(t), D * u.diff(x, 2) + r * u)
model.boundary(u.subs(x, 1000), 0)
model.boundary(u.subs(x, 1000 + L), 0)
