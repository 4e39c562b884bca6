"""Floating-point guesses that steer a search or a proof. A bad one can only cost a proof."""
