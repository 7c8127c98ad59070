"""All that a generated package imports; SymPy, Jinja and CVXPY stay out."""
