"""Exact certificates: rounding a solution, and the checker."""
