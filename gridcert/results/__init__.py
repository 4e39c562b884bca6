"""Plain data: what a run or a sweep found."""
