"""For each value of `region.find`: the regions to try, in turn."""
