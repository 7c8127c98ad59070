"""The paper's first heat equation. Both conditions sit on one side, so it is not stable."""

from piec import Model

model = Model()
t = model.time
x = model.space("x", 0, 1)
y = model.space("y", 0, 1)
u = model.state("u", x, y)

model.equation(u.diff(t), u.diff(x, 2) + u.diff(y, 2))
for s in (x, y):
    model.boundary(u.subs(s, 0), 0)
    model.boundary(u.diff(s).subs(s, 0), 0)
