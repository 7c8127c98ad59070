"""A heated rod. With k = d pi^2 - r, it decays at the rate k; for r = 0 its gain is 1 / (12 d)."""

from sympy import Integral

from piec import Model

model = Model()
t = model.time
x = model.space("x", 0, 1)
r = model.parameter("r", default=0)
d = model.parameter("diffusion", default=1)
u = model.state("u", x)
w = model.disturbance("w")

model.equation(u.diff(t), d * u.diff(x, 2) + r * u + w)
model.boundary(u.subs(x, 0), 0)
model.boundary(u.subs(x, 1), 0)
model.output("mean", Integral(u, (x, 0, 1)))
