"""Two streams that flow past each other and feed each other: stable for 0 <= k < pi / 2."""

from piec import Model

model = Model()
t = model.time
x = model.space("x", 0, 1)
k = model.parameter("k", default=1)
u = model.state("u", x)
v = model.state("v", x)

model.equation(u.diff(t), -u.diff(x) + k * v)
model.equation(v.diff(t), v.diff(x) + k * u)
model.boundary(u.subs(x, 0), 0)
model.boundary(v.subs(x, 1), 0)
