"""Jinja templates for generated packages."""
