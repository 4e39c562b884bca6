"""Text, figures and files made from results."""
