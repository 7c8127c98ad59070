"""A plate that cools a reacting wire on its edge: stable exactly when r < pi^2 + pi coth(pi)."""

from piec import Model

model = Model()
t = model.time
x = model.space("x", 0, 1)
y = model.space("y", 0, 1)
r = model.parameter("r", default=5)
u = model.state("u", x, y)
v = model.state("v", x)

model.equation(u.diff(t), u.diff(x, 2) + u.diff(y, 2))
model.equation(v.diff(t), v.diff(x, 2) + r * v - u.diff(y).subs(y, 1))
model.boundary(u.subs(y, 0), 0)
model.boundary(u.subs(y, 1), v)
for end in (0, 1):
    model.boundary(u.subs(x, end), 0)
    model.boundary(v.subs(x, end), 0)
