"""Floors that keep floating-point arithmetic finite."""

# Added to a divisor, or to the argument of a logarithm, that may be zero.
TINY = 1e-300
# Relative to a typical one. A smaller eigenvalue is rounding, and may be negative.
LEAST_EIGENVALUE = 1e-14
# Of Jacobi's method, beyond one for each doubling of the rows. It then reaches rounding.
SPARE_SWEEPS = 3
