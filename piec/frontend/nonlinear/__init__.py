"""Nonlinear terms, and coefficients that vary in time or are no polynomials, as new fields."""
