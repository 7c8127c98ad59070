"""Operator expressions with decision variables, and their rewrite passes."""
