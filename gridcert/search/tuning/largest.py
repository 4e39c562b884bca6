"""The search for the largest region."""

# --- Clearance from singular points ---

# Of the median speed. Any state that is faster is clear of equilibria.
SLOW = 0.25
# Of the cube. Any state that is farther is clear of a doubtful jump.
NEAR = 0.1
# Simulation error, which must not count as leaving.
BEYOND_FACE = 1e-6
# The medians only set scales.
SAMPLES_FOR_MEDIANS = 512

# --- The starts ---

# The region's boundary may have to pass this near to the cycle.
AROUND_CYCLE = (0.002, 0.008, 0.03)
# By default, as each must be simulated.
MOST_STARTS = 6000
# A distance in the cube, well above the error of a projection.
ON_BOUNDARY = 1e-7
# The least sine of the angle at which the flow may enter. A grazing entry is hard to prove.
INWARD = 0.02
# Only the new samples nearest to a guard are also projected onto it.
TO_GUARD_ONE_IN = 8
TO_GUARD_ANYWAY = 64
# On each arc. Convergence is judged by the distance to them.
CYCLE_POINTS = 200
# A start gets time to reach the cycle and then to close in, within a limit for weak attraction.
HORIZON_PERIODS = 3
HORIZON_E_FOLDS = 6
MOST_PERIODS = 60

# --- Their rough simulation. Lengths are in the cube ---

# Loose, as only each start's outcome matters.
STEP_TOLERANCE = 1e-4
# So that no step leaps a singular point.
LONGEST_STRIDE = 0.1
# Ends the simulation of a stiff or chattering system.
MOST_SIMULATION_STEPS = 5000
# Of the horizon. The first is short, as steps grow quickly. At the shortest, a start has stalled.
FIRST_STEP = 1e-4
SHORTEST_STEP = 1e-12
# The usual control of a step: a little short of the estimate, and no abrupt change.
STEP_SAFETY = 0.8
STEP_FACTORS = (0.2, 3)
# Of a step. A start that was projected onto a guard may be a rounding error beyond it.
ALREADY_ON_GUARD = 1e-4
# A guard is nearly linear within one step, so few are needed.
SECANT_STEPS = 5
# Far below any that a region asks for, so such a start need not be followed.
LEAST_CLEARANCE = 1e-3
# A start that ends this near has converged. It must exceed the gaps between the cycle's points.
ON_CYCLE = 0.08
# A start that comes this near is followed for only one more period. A look is as dear as a step.
ARRIVED, STEPS_BETWEEN_LOOKS = 0.01, 8
# In distances to the cycles, which are known at few parameter values.
PARAMETER_WEIGHT = 0.05

# --- The barrier's degree ---

# Tried in turn, as far as the dense programs stay small.
DEGREES = (4, 6, 8, 10, 13, 16)
MOST_TERMS = 220
# When all of those have too many terms: the least that can enclose anything.
FALLBACK_DEGREE = 2
# Of the starts that converge. The margins keep the last few out at any degree.
ENOUGH_COVERAGE = 0.96
# A degree that gains less ends the search, unless the region is still poor.
LEAST_GAIN = 0.01
FAIR_COVERAGE = 0.5

# --- Its conditions ---

# Of every condition, so that it holds between samples. B is pulled towards 1 on good starts.
MARGIN = 0.03
# Of the margin. New samples mend a violation, but only a wider margin helps an undecided proof.
GROWTH_IF_UNDECIDED = 2
GROWTH_IF_VIOLATED = 1.25
# Penalties leave a shortfall, so the descent asks for more than the program will.
MARGINS_IN_DESCENT = 2
# The program may miss the margin by less than is then accepted.
MARGIN_IN_TOLERANCES = 3
MARGIN_IN_SHORTFALLS = 2
# The cycle must lie well inside, so B there gets this many margins.
CYCLE_MARGINS = 2
# κ. A larger one ties B to its present signs.
KAPPA = 1.0
# μ where B > 0, and its inverse elsewhere. Small, as only B's sign must survive a jump.
KEPT_BY_JUMP = 0.1
# In a period, for the unit of Ḃ. The Floquet rate may be infinite.
MOST_E_FOLDS = 10

# --- Its fit ---

# On B's size, without which the margin would mean nothing.
PENALTY = 1e-6
# Low, as the conditions keep failing starts out already. It only makes B's zeros clean.
WEIGHT_OF_FAILURES = 0.2
# Of broken conditions, between new samples. They rise, so that the region can grow first.
PRICES = ((1e1, 1e2, 1e3), (1e3, 1e4), (1e4, 1e5))
# Low, so that meeting the conditions comes first.
PRICE_OF_MOVING = 0.01
# A fit moves the boundary, so the next one sees samples on the new boundary.
SETTLING_ROUNDS = 2
# Fresh samples on B = 0 after each fit. A surface needs more than a curve.
ON_PLANAR_BOUNDARY = 500
ON_BOUNDARY_BEYOND = 1500
# Puts a share of their seeds on the cube's faces, where B = 0 ends.
SEED_STRETCH = 1.1
# An arbitrary stride in the lattice, so that each fit gets other seeds.
SEED_SKIP = 977
# Their neighbours hold the conditions when the boundary moves a little.
BESIDE_BOUNDARY = 0.01
# The descent only chooses signs for the program, so it may stop early.
MOST_DESCENT_STEPS = 12
STALLED_DESCENT = 0.998
# A full step overshoots where it changes signs.
BACKTRACKING = 0.4
MOST_BACKTRACKS = 12
