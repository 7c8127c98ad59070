"""A disk with a cold rim that heats itself: stable exactly when q < 2.4048^2."""

from piec import Model

model = Model()
t = model.time
r = model.space("r", 0, 1)
q = model.parameter("q", default=3)
T = model.state("T", r)

model.equation(T.diff(t), T.diff(r, 2) + T.diff(r) / r + q * T)
model.boundary(T.diff(r).subs(r, 0), 0)
model.boundary(T.subs(r, 1), 0)
