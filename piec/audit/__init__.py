"""The second check: a certificate's identities, tested against the PDE by plain calculus.

It reads the JSON of a certificate and shares no code with the compiler or the first check, so a
mistake in the operator algebra or in the conversion to a PIE cannot mislead both.
"""
