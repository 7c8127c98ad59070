"""Semidefinite programs: their tables, their solvers, and the check behind each verdict."""
