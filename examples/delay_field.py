"""Diffusion with a delayed source: stable for 0 <= r < pi^2, whatever the delay."""

from piec import Model

model = Model()
t = model.time
x = model.space("x", 0, 1)
r = model.parameter("r", default=5)
tau = model.parameter("tau", default=1)
u = model.state("u", x)

model.equation(u.diff(t), u.diff(x, 2) + r * u.subs(t, t - tau))
model.boundary(u.subs(x, 0), 0)
model.boundary(u.subs(x, 1), 0)
