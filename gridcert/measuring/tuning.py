"""Where the samples lie, and how many there are. Lengths are in the cube [-1, 1]^d."""

# --- How many samples ---

# By dimension. They rise slowly, as refinement adds samples where they are needed.
COUNTS = {1: 200, 2: 2000, 3: 12_000}
COUNT_BEYOND = 16_000
# Beyond the plane. A tube's coordinates make the dynamics nearly linear, so fewer serve.
COUNT_IN_TUBE = 6000
# The boundary is sampled more densely than the inside, as fits stray most there.
BOUNDARY_DENSITY = 3
# For each point wanted on the boundary or a guard, as some projections fail.
SPARE_SEEDS = 2
# At one time. With many states, a guard would otherwise get more samples than the whole region.
MOST_GUARD_SEEDS = 10_000
MOST_PLANAR_GUARD_SEEDS = 250  # where a guard is only a curve
# Any smaller growth is not worth evaluating every sample again.
LEAST_GROWTH = 1.2

# --- Drawing from the cube, of which a region may fill very little ---

# Ends the search for a region that is empty or very thin.
MOST_DRAWS = 2_000_000
# Over what the yield so far suggests, so that one more batch usually suffices.
SPARE_DRAWS = 1.1
# A batch must be worth a call, trust an early yield only so far, and fit in memory.
SMALLEST_BATCH = 64
BATCH_GROWTH = 16
LARGEST_BATCH = 250_000
# Inner points are scattered this many times over, and this far, so that enough fall outside.
TRIES_FOR_BOUNDARY = 8
SCATTER = 0.2
# Pushes a share of those points to the ends of each parameter's range.
PARAMETER_STRETCH = 1.2
# The s at which seeds for a tube's guard start. From afar they would slide off to its boundary.
NEAR_TUBE_END = 0.95

# --- Where the conditions are tight ---

# Distances of the extra samples from the cycle, at several scales.
AROUND_CYCLE = (0.3, 0.1, 0.03)
# In the plane the grid itself is finer than the first of those.
AROUND_PLANAR_CYCLE = AROUND_CYCLE[1:]
# Samples for each dimension around the cycle's points nearest to a guard, and how many those are.
AROUND_JUMP = 16
NEAREST_TO_GUARD = 8
# The cycle is known at few parameter values, so its neighbours spread farther in those.
PARAMETER_SCATTER = 4
# Of the points added around one that the prover hands back. The dip's width is unknown.
CLUSTER_RADII = (0.003, 0.015, 0.05)
# A seed that moves farther to reach a guard says nothing about that dip.
CLUSTER_REACH = 2 * CLUSTER_RADII[-1]
# A tube's first axis spans a whole arc, so neighbours lie this much closer along it.
TUBE_ELONGATION = 8
# Relative. The distance to the cycle only weights a reward, so a quick query serves.
DISTANCE_ERROR = 0.3

# --- Arbitrary places in the lattice, so that sets of offsets differ ---

CLUSTER_SKIP = 31
CYCLE_SKIP = 101
BOUNDARY_SKIP = 7919

# --- Testing a claim on a surface, where each seed costs a projection ---

# On a point. The count grows with each of the surface's dimensions, up to a limit.
SEEDS_ON_SURFACE = 64
SEEDS_GROWTH = 4
MOST_SURFACE_DIMENSIONS = 3
# For a claim that the surface is empty, as any one point on it refutes that.
FEWER_IF_EMPTY = 4

# --- A quick run, which hunts for the worst points between its samples ---

# The hunt costs less than the samples that it makes needless, of which this share is left inside.
QUICK_SHARE = 0.3
# In place of BOUNDARY_DENSITY. Most dips lie on the boundary, and each costs a further fit.
QUICK_BOUNDARY_DENSITY = 12
# The most for a guard, or for a claim on a surface, as descents go on from the worst of them.
QUICK_SEEDS = 600
# In pieces: where along a tube samples are added, from a dip that was found.
STREAK = (0, -0.5, 0.5, -1, 1, -2, 2, -3, 3, -4.5, 4.5, -6, 6)
# Of a projection in a hunt. The few points that need more are not worth waiting for.
STEPS_TO_SETTLE = 7

# --- The simulated cycles ---

# On each arc, among the samples of a box.
CYCLE_POINTS = 100
# Times as many, as a tube's weight is a spline with many pieces along the cycle.
CYCLE_POINTS_IN_TUBE = 4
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
