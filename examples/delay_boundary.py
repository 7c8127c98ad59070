"""A pipe whose outflow returns to its inlet after a delay: stable exactly when |k| < 1."""

from piec import Model

model = Model()
t = model.time
x = model.space("x", 0, 1)
k = model.parameter("k", default=0.5)
tau = model.parameter("tau", default=2)
u = model.state("u", x)

model.equation(u.diff(t), -u.diff(x))
model.boundary(u.subs(x, 0), k * u.subs(x, 1).subs(t, t - tau))
