"""Finding the largest invariant region within given bounds."""
