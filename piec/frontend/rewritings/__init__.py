"""Each module turns one way of writing a PDE into terms of the standard form, and says so."""
