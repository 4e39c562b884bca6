"""Floors that keep floating-point arithmetic finite."""

# This is added to a divisor, or to the argument of a logarithm, that may be zero.
TINY = 1e-300
# An eigenvalue below this share of a typical one is rounding, and may be negative.
LEAST_EIGENVALUE = 1e-14
# Jacobi's method reaches rounding after a sweep for each doubling of the rows, and so many more.
SPARE_SWEEPS = 3
