"""Bound the least C with |u| <= C |u'| whenever u(0) = u(1) = 0, from above. It is 1/pi."""

from math import pi, sqrt

import sympy

from piec import LPI, PI, Domain

x = sympy.Symbol("x")
domain = Domain((x, 0, 1))
(theta,) = domain.dummies
# The Green's function: u = T u'' for every u that vanishes at both ends.
T = PI(domain.L2(), domain.L2(), lower=(x - 1) * theta, upper=(theta - 1) * x)
slope = T.diff(x)

lpi = LPI(domain)
square = lpi.scalar()
lpi.require(square * slope.H @ slope >= T.H @ T)
lpi.minimise(square)

bound = sqrt(lpi.solve().prove().bound)
print(f"C <= {bound:.7f}, and 1/pi = {1 / pi:.7f}")
