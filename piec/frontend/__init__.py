"""From a user's SymPy spec to the standard form."""
