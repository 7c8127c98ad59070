"""Rayleigh-Benard rolls between rigid plates, in velocity and pressure: stable for Ra < 1707.76."""

from piec import Model

model = Model()
t = model.time
z = model.space("z", 0, 1)
Ra = model.parameter("Ra", default=1500)
k, Pr = 3.117, 1
# The horizontal velocity goes as sin(kx); the vertical one, pressure and temperature as cos(kx).
u, w, p, T = (model.state(name, z) for name in "uwpT")


def laplacian(f):
    return f.diff(z, 2) - k**2 * f


model.equation(k * u + w.diff(z), 0)
model.equation(u.diff(t), Pr * laplacian(u) + k * p)
model.equation(w.diff(t), Pr * laplacian(w) - p.diff(z) + Ra * Pr * T)
model.equation(T.diff(t), laplacian(T) + w)
for plate in (0, 1):
    for field in (u, w, T):
        model.boundary(field.subs(z, plate), 0)
