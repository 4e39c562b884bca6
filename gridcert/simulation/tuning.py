"""The simulation's tuning numbers, each with its reason.

Many change nothing on an ordinary cycle. They are for a start that is far away or on a guard, a
state that dies away, or a trajectory that never settles.
"""

# --- The integrator ---

# Relative, on the way to the cycle. Newton's method needs returns that are this smooth.
TOLERANCE = 1e-10
# The least that SciPy accepts.
LEAST_TOLERANCE = 3e-14
# Of a state's size. Below that, its error is bounded absolutely.
SMALL = 1e-2
# Of a state's size. In a dip below that, an absolute bound is too coarse.
DEEP = 1e-4
# Until a state has moved, nothing tells its size.
SIZE_OF_ZERO = 1e-4
# So that a tolerance never underflows.
LEAST_SIZE = 1e-280
# Times the size of the states in the first steps, in which one that starts at zero shows its size.
BLOWN_UP = 1e12
FIRST_STEPS = 60
# SciPy wants an end, and the unit of time is the user's.
END_OF_TIME = 1e200

# A mode is stiff after so many explicit steps that each span this many e-folds of its fastest rate.
STIFF_STEPS, STIFF_STEP = 1500, 1.0
STEPS_BETWEEN_TESTS = 50
# The implicit method has a lower order. Each of its steps counts as this many, and the first is
# this many e-folds long.
IMPLICIT_STEP = 1 / 16
FIRST_STIFF_STEP = 1e-6

# --- Events ---

# At the guards, as one may rise through zero and fall back within a step.
LOOKS_IN_STEP = 8
# Of a state's size. So near to a guard, it is on it but for rounding.
ON_GUARD = 1e-12
# Towards where a guard becomes undefined: about as many as a float has bits.
MOST_HALVINGS = 50
# Each twice as near to a start on the guard, as the dip below it may be brief.
LOOKS_FOR_DIP = 20
# An event's time is found to rounding. SciPy wants a positive tolerance.
TIME_TOLERANCE = 1e-15
LEAST_TIME = 1e-307
ROOT_ITERATIONS = 200

# --- Settling on a cycle ---

# Before a trajectory counts as never settling.
MOST_STEPS = 8_000
MOST_EVENTS = 400
# After which a hybrid system counts as fallen.
STEPS_WITHOUT_JUMP = 1_500
# Steps before a new section is laid. They double, as the last section may have missed the cycle.
FIRST_PATIENCE = 100
FIRST_PATIENCE_IF_SMOOTH = 25
# Events in one period. Each length is tested after every event.
LONGEST_PATTERN = 32
# A return this near, relative to the orbit's extent, is worth Newton's method.
CLOSE = 0.03
# After the method fails, a return must be this many times nearer.
NEARER_TO_RETRY = 8
# Times its size: how far a state may still have to go, when time has run out.
CREEPING = 4.0
# This many arcs in a row, each this short against the longest so far, are chatter.
CHATTER = 1e-5
CHATTER_ARCS = 8
# A multiplier this near to 1 does not attract.
NEUTRAL = 1e-6
# So near to 1, a multiplier suggests a conserved quantity. It names the states with such a share.
CONSERVED, SHARE_IN_CONSERVED = 1e-5, 1e-4
# Of the motion so far. An arc that moves less has stopped.
AT_REST = 1e-8
# Of the arcs that it came from. A smaller closed orbit is an equilibrium.
SPECK = 0.01

# --- Closing the orbit. Gaps are relative to its extent ---

# Of a state's size, or else of the largest range, for a state that dies away or never moves.
LEAST_EXTENT = 1e-4
EXTENT_OF_ZERO = 1e-12
TINY = 1e-300
# It starts near, so it converges soon or not at all.
MOST_NEWTON_STEPS = 12
# The polish does the rest.
CLOSED = 1e-7
# No step is taken along a direction whose multiplier is about this near to 1.
NEUTRAL_DIRECTION = 1e-7
# A longer one leaves the orbit that was linearised.
LONGEST_NEWTON_STEP = 0.5
# A return this near, part of the way round, shows a shorter period.
REPEATS = 1e-6
# Times a state's present scale: the most that its past size may count for.
MEMORY = 1e8
# States at which a scale is judged. Only a median is taken.
STATES_FOR_SCALES = 15
# Of a state's size. On any finer scale, rounding shows.
LEAST_MOTION = 1e-3
# Of a state's scale, to see what it does to the others.
NUDGE = 1e-3
# Scales matter only within a factor.
SCALE_SETTLED = 2

# --- Polishing it ---

# One a round. Most cycles need only the first.
POLISH_TOLERANCES = (1e-12, *[1e-13] * 7)
# Of a state. If Newton's step leaves less, the state is dying away to zero.
CANCELLED = 1e-5
# Of each state's scale, for the step that remains. The integration must resolve that scale too.
POLISHED = 1e-8
RESOLVED = 10
# In e-folds of the fastest rate, for the centre of a thin tube.
SHARP_STEP = 0.25
# In an arc, lest one long step pass over its guard.
FEWEST_STEPS = 8
# Times as many as before, and some spare. Beyond that, the arc is lost or is chasing rounding.
MORE_STEPS = 3
MORE_STEPS_IN_POLISH = 10
SPARE_STEPS = 20

# --- The variational equation ---

# In an arc and in each of the integrator's steps, so that a brief pulse in the Jacobian is seen.
FEWEST_VARIATION_STEPS = 128
PARTS_OF_STEP = 3
# In all the transition matrices of one arc, which bounds the memory.
MOST_ENTRIES = 4_000_000
# Ends the refinement at a singularity.
MOST_BISECTIONS = 40
# E-folds. In a longer one, what decays is lost in the rounding of the rest.
LONGEST_STEP = 4.0
# Of that length, in an arc. With more, each step is implicit and follows the slow motion alone.
MOST_SHORT_STEPS = 20_000
# Exact to rounding, for a step of that length.
SQUARINGS = 3
TAYLOR_TERMS = 16
# In the logarithm of one step's determinant. The steps' errors add up.
TRACE_ERROR = 1e-10
# Of two results, of which the finer is at least fifteen times as accurate.
AGREEMENT = 1e-7
# Of a multiplier, relative to the matrix. A smaller one counts as zero.
ROUNDING = 1e-12
# Just short of overflow.
LARGEST_EXPONENT = 700

# --- The cycle that is returned ---

# By default: enough to draw as a smooth line.
POINTS_ON_ARC = 200

# --- Many starts at once ---

# Of the scales, in one step. Enough to tell where a start ends, but for a hair at a basin's edge.
ENSEMBLE_TOLERANCE = 2e-6
# For `contains`, which follows a state once.
PRECISE_TOLERANCE = 1e-9
# So that no guard rises through zero and falls back unseen.
FEWEST_STEPS_IN_STRIDE = 8
# Times the cycle's longest stride, and times the steps of that. A search drops a slower start.
LONGEST_STRIDE, MOST_STEPS_IN_STRIDE = 4.0, 5
# Of the scales. So near to the section, a state is on it but for rounding.
ON_SECTION = 1e-9
# By the secant rule, within a step.
ROOT_ROUNDS = 5
# From a jump to a section that lies next to where it lands.
STEPS_OF_SLIDE = 3
# Of the cycle's speed through the section. A slide from a slower landing is not accurate.
SLOWEST_LANDING = 0.1
# A start must be in the core cell after this many strides, and as many more as the multiplier
# needs to shrink a distance by e to the power of the second number.
SPARE_STRIDES, DECAY_TO_CORE = 30, 25.0
# That multiplier comes from nudging the cycle's point by this share of the scales, over so many
# strides: a whole number of periods for most cycles. A weaker decay in a stride counts as this.
NUDGE_FOR_DECAY, STRIDES_FOR_DECAY, LEAST_DECAY = 1e-4, 4, 0.01
# Of the scales. The errors of a stride hide a core cell that is smaller.
NEAR_CYCLE = 1e-4
# Of the scales. A cycle this near is the known one: a weak attraction magnifies a stride's errors.
SAME_CYCLE = 1e-2
