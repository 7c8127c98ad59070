"""The kernels of operators, as tables and on arrays of points."""
