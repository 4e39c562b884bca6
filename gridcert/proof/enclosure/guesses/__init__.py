"""Multipliers, starting points and blame, in the kernel. A bad one can only cost a proof."""
