"""Emit, build and cache generated packages."""
