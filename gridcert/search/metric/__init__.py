"""Fitting a metric to the samples of a grid."""
