"""The search for a metric. A unit is the rate that is expected."""

# --- Bases ---

# Bounds the monomial coefficients of a basis function, and with them its rounding.
RIDGE = 1e-7
# The weight of slopes against values in a basis function's norm, as the conditions use both.
ROUGHNESS = 0.1
# The norm only conditions a basis, so a few samples serve.
NORM_SAMPLES_FOR_EACH_TERM = 4
FEWEST_NORM_SAMPLES = 100

# --- The families, from the cheapest up ---

# Of the weight and of P. P's lag, as it costs a conic program and the weight a linear one.
WEIGHTED_DEGREES = ((2, 0), (4, 1), (6, 2), (8, 2), (11, 3), (14, 4), (18, 5))
# The same for a tube, which is shaped so that the identity nearly serves.
DEGREES_ACROSS_TUBE = ((0, 0), (1, 0), (2, 0))
# Of W, when it has no weight.
PLAIN_DEGREES = (2, 4, 6, 8, 10, 12)
# Low, as the weight's spline follows the quick changes along the cycle.
SHAPE_DEGREE_ALONG_TUBE = 2
# Unless the user fixes the degree. A dense program's work grows as the cube of its unknowns.
MOST_WEIGHT_TERMS = 330
MOST_SHAPE_UNKNOWNS = 260
# With no weight, P must do all the work.
MOST_PLAIN_UNKNOWNS = 2 * MOST_SHAPE_UNKNOWNS
# The grid grows with the family, or the fit would dip between samples. Memory sets the limit.
SAMPLES_FOR_EACH_TERM = 80
MOST_SAMPLES = 40_000

# --- When to stop ---

# Of Dinkelbach's method in one family. It need not converge.
MOST_STEPS = 10
# Steps within which a family must look like reaching the goal, or the next is tried.
PATIENCE = 2
# Of the unit. The last family has no next, so it goes on while a step gains this much.
WORTH_A_STEP = 0.01
# In a row that gain nothing. After just one, the next degree may still gain.
FUTILE_FAMILIES = 2
# After the first two, so many may be passed over, if they would miss the goal even with this
# power of the second's gain.
MOST_SKIPPED, BOLDEST_GAIN = 2, 2
# The share of the time left that may go into bettering a valid metric. The proof needs the rest.
TIME_TO_IMPROVE = 0.4
# A gain must exceed what the programs' tolerance could explain.
GAIN_IN_TOLERANCES = 2
# While the jump margin or the rate is negative, a step must remove a fair part of that.
JUMP_SHORTFALL_LEFT = 0.9
GAIN_OF_NEGATIVE_RATE = 0.05

# --- Keeping the programs finite ---

# Of the weights across a jump. It is exponentiated.
LARGEST_LOG_RATIO = 20

# --- The programs for P and for the weight ---

# Of the ceiling: the rate that the first step fixes, when none is known.
FIRST_RATE = 0.5
# The factor by which W may grow or shrink in one step, as the step is scaled by the last W.
STRIDE = 5.0
# Of W's median. Where W is smaller, it may not shrink further.
SHAPE_FLOOR = 1e-3
# On a change of P. It also fixes the part along the flow, which the reduced form leaves free.
SHAPE_PENALTY = 2e-3
# Of the most that a step can gain. One that gains much need not be exact.
STEP_TOLERANCE = 0.02
# To carry P into a richer family, where it fits exactly.
REFIT_SAMPLES_FOR_EACH_TERM = 4
# Of the flow's reward for a margin far from the cycle. A margin at a jump is paid for in rate.
JUMP_REWARD = 0.25
# Of the unit, on the scatter of lengths in the states. It costs a few thousandths of the rate.
PRICE_OF_OVERSHOOT = 0.015
# The price falls as this power of the scatter: a vast overshoot is not worth any rate.
DISCOUNT_OF_SCATTER = 1.5
LENGTH_SAMPLES = 1500  # in a domain, which are enough for a variance
# E-folds, between what the programs aim at and `search.overshoot`. It exceeds their tolerances.
ROOM_IN_SPREAD = 0.07
# Of lengths in the states. A P that is singular somewhere would make them infinite.
LOG_LENGTHS = (-60, 60)
# On the weight's size, which the flow does not always fix.
WEIGHT_PENALTY = 1e-3
# Units. A local rate farther from the target counts less, so that it cannot rule the fit.
LEVELLED_WITHIN = 4
# A sample may miss a jump's margin or the stride by a little, and still be valid.
JUMP_MARGIN_IN_TOLERANCES = 4
STRIDE_TOLERANCE = 0.03
# Against W. The paper's multipliers are large where its LMIs are tight.
MULTIPLIER_SIZE = 30.0
# Relative. An equation below it only repeats others.
LEAST_SINGULAR_VALUE = 1e-7
