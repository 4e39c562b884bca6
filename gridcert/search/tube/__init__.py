"""Building a tube around a simulated cycle."""
