"""Where Python and SymPy would change the meaning of a spec before piec sees it."""
