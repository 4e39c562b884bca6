"""What to try next, and why a claim failed. It settles no cell, so a referee may skip it."""
