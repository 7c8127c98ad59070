"""The built-in analyses. Each module is one, and its `ANALYSIS` describes it."""
