"""Controllers and observers: designed on a discretisation, rounded, and proved on the PDE."""
