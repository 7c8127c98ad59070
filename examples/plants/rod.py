"""An unstable rod: the controller sets the temperature of one end, and reads the other."""

from piec import Model

model = Model()
t = model.time
x = model.space("x", 0, 1)
r = model.parameter("r", default=4)
u = model.state("u", x)
w = model.disturbance("w")
noise = model.disturbance("noise")
v = model.control("v")

model.equation(u.diff(t), u.diff(x, 2) + r * u + w)
model.boundary(u.diff(x).subs(x, 0), 0)
model.boundary(u.subs(x, 1), v)
model.output("z", u)
model.output("effort", v / 2)
model.measurement("m", u.subs(x, 0) + noise / 10)
