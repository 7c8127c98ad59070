"""A certificate as a page to read: the system, the functional and the theorem."""
