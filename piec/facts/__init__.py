"""What can be proved about a nonlinear term from its formula. The checker trusts all of it."""
