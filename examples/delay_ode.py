"""An integrator under delayed feedback: stable exactly when tau < pi / 2."""

from piec import Model

model = Model()
t = model.time
tau = model.parameter("tau", default=1)
X = model.state("X")

model.equation(X.diff(t), -X.subs(t, t - tau))
