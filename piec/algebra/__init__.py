"""Exact partial integral operators in any number of variables."""
