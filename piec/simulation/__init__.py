"""Trajectories of a discretisation."""
