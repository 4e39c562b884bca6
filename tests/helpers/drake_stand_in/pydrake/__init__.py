"""As much of Drake as an exported script uses, so that one can run where Drake is absent."""
