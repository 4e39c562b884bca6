"""Proofs that a hybrid limit cycle attracts a whole region, and how fast."""
