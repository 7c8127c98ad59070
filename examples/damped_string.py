"""A string with a damper at its tip: for 0 < k < 1 it decays at the rate artanh(k)."""

from piec import Model

model = Model()
t = model.time
x = model.space("x", 0, 1)
k = model.parameter("k", default=0.5)
u = model.state("u", x)

model.equation(u.diff(t, 2), u.diff(x, 2))
model.boundary(u.subs(x, 0), 0)
model.boundary(u.diff(x).subs(x, 1), -k * u.diff(t).subs(x, 1))
