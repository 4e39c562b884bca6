"""Certifying one config at many values of its parameters and settings."""
