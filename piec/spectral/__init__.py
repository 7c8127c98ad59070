"""Discretisations and their spectra. They guide and explain, and prove nothing."""
