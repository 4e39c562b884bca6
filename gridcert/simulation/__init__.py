"""Floating-point simulation: it guides the search and cross-checks the proof, which ignores it."""
