"""The public face of the algebra: PI operators in SymPy, PIEs and the paper's standard form."""
