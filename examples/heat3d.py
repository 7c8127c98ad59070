"""Reaction-diffusion in a cube with two insulated faces: stable exactly when r < 3 pi^2 / 2."""

from piec import Model

model = Model()
t = model.time
x, y, z = (model.space(name, 0, 1) for name in "xyz")
r = model.parameter("r", default=10)
u = model.state("u", x, y, z)

model.equation(u.diff(t), u.diff(x, 2) + u.diff(y, 2) + u.diff(z, 2) + r * u)
for face in ({x: 0}, {x: 1}, {y: 0}, {z: 0}):
    model.boundary(u.subs(face), 0)
for axis in (y, z):
    model.boundary(u.diff(axis).subs(axis, 1), 0)
