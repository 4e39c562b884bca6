"""Floating-point measurements at sample points, which the search, figures and exports share."""
