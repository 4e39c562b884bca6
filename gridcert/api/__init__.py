"""The public functions and classes, which add `plot`, `save` and a summary to the plain data."""
