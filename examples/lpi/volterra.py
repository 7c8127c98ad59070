"""Bound the norm of the Volterra operator (V u)(x) = int_0^x u from above. It is 2/pi."""

from math import pi, sqrt

import sympy

from piec import LPI, PI, Domain

x = sympy.Symbol("x")
domain = Domain((x, 0, 1))
V = PI(domain.L2(), domain.L2(), lower=1)

lpi = LPI(domain)
square = lpi.scalar()
lpi.require(square >= V.H @ V)
lpi.minimise(square)

bound = sqrt(lpi.solve().prove().bound)
print(f"|V| <= {bound:.7f}, and 2/pi = {2 / pi:.7f}")
