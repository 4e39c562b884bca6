"""Exact expressions, their derivatives, polynomials, splines and hybrid systems. Trusted."""
