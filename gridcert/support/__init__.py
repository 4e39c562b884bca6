"""Errors, limits, files, time budgets and processes. Nothing here states any mathematics."""
