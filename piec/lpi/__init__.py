"""Linear PI inequalities: the builder, the analyses and their lowering to SDP tables."""
