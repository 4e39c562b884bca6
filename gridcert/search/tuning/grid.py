"""How `search/reference.py` simulates the cycles that guide a search."""

# On each arc, among the samples of a box.
CYCLE_POINTS = 100
# Outwards from the middle, so that each cycle starts from a nearby one.
FRACTIONS_OF_RANGE = (0, -0.5, 0.5, -1, 1)
# About how many are simulated. Their number doubles with each range.
CORNERS_OF_RANGES = 15
# First, last and count: where an arc must lie in the region. Its ends may be on the boundary.
TEST_SHARES = (0.01, 0.99, 40)
# Drawn from a box, so that some starts lie in its region.
START_DRAWS = 2000
# Of a start in each mode, when the config gives none that serves.
GUESSES = 4
# More, as a region cannot be found without a cycle, and fewer of the starts converge.
GUESSES_TO_FIND = 16
