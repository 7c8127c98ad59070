"""The paper's wave equation, with the fixed edges that it tests: bounded, but not stable."""

from piec import Model

model = Model()
t = model.time
x = model.space("x", 0, 1)
y = model.space("y", 0, 1)
u = model.state("u", x, y)

model.equation(u.diff(t, 2), u.diff(x, 2) + u.diff(y, 2))
for edge in ({x: 0}, {x: 1}, {y: 0}, {y: 1}):
    model.boundary(u.subs(edge), 0)
