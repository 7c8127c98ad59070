"""The questions asked of a compiled problem: solves, searches, intervals and sweeps."""
