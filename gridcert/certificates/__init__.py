"""The stored format, and a stored region's geometry in the user's states."""
