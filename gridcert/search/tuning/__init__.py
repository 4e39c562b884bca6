"""Every number that tunes the search, with its reason. None can make a false claim proved."""
