"""Convex programs over many samples, and the solvers for them."""
