"""A search along one parameter."""
