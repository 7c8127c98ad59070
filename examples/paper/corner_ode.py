"""An ODE driven by the corner temperature of a plate: stable exactly when k < -1."""

from piec import Model

model = Model()
t = model.time
x = model.space("x", 0, 1)
y = model.space("y", 0, 1)
k = model.parameter("k", default=-2)
X = model.state("X")
u = model.state("u", x, y)

model.equation(X.diff(t), (1 + k) * X + u.subs({x: 0, y: 0}))
model.equation(u.diff(t), u.diff(x, 2) + u.diff(y, 2))
for s in (x, y):
    model.boundary(u.diff(s).subs(s, 0), 0)
    model.boundary(u.subs(s, 1), 0)
