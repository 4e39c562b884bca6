"""What the figures share: their style, and the geometry of regions and guards in a plane."""
