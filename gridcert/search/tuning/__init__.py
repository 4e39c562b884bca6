"""The tuning numbers of the search, each with its reason. None can make a proof unsound."""
