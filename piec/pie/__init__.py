"""The standard form, and its conversion to a partial integral equation."""
