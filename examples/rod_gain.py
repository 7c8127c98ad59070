"""From the heat flux at one end of a rod to its profile: at r = 0 the L2 gain is 1 / sqrt(3)."""

from piec import Model

model = Model()
t = model.time
x = model.space("x", 0, 1)
r = model.parameter("r", default=0)
u = model.state("u", x)
w = model.disturbance("w")

model.equation(u.diff(t), u.diff(x, 2) + r * u)
model.boundary(u.subs(x, 0), 0)
model.boundary(u.diff(x).subs(x, 1), w)
model.output("z", u)
