"""What the user describes: expressions, the system, its config, and its simulation."""
