"""Settling a claim on every cell of a region, and following the region's pieces."""
