"""A mass on a spring, with no field at all: stable exactly when c > 0."""

from piec import Model

model = Model()
t = model.time
c = model.parameter("c", default=1)
X = model.state("X")

model.equation(X.diff(t, 2), -X - c * X.diff(t))
