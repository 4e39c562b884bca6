"""The shaping of a tube."""

# --- Singularities beyond an arc's ends ---

# Tight enough for the steps to stall at a singularity.
REACH_TOLERANCE = 1e-7
# Of the time so far. Steps are this short only next to a singularity.
STALLED = 0.02
# Far more than a smooth flow needs for so short a time.
MOST_REACH_STEPS = 60
# Of a state's scale. Some slopes are only rounding, so each is judged with its neighbours'.
NEIGHBOUR = 1e-3
# Radians beyond each end, within which a singularity shortens the overhang.
FORESIGHT = 1.0
# Of the arc's time. A nearer singularity counts as on the cycle.
NEAREST = 1e-9
# In a geometric series, as the pace rises like the inverse of the time left.
TIMES_NEAR_SINGULARITY = 200

# --- The states' scales ---

# Of a state's size. Less is integration error.
LEAST_MOTION = 1e-7
# Of a state's range. One that misses its start by more is still decaying.
CLOSES_UP = 1e-3
# Of the largest range. A smaller constant state counts as zero, and has no scale of its own.
LEAST_SIZE = 1e-6

# --- The centre curve ---

# The integrator's steps are too long to interpolate between linearly.
PARTS_OF_STEP = 8
# Several for each control of the spline, so that its fit is well determined.
NODES_IN_PIECE = 4
# Of the quickest motion along the arc. The spline's error must be small against the tube's width.
PIECES_IN_RADIAN = 3.0
FEWEST_PIECES = 16
# Each piece costs the proof at least one cell.
MOST_PIECES = 512
# Radians, and the most of the nodes, beyond each end: the tube's rim jumps earlier or later.
OVERHANG = 0.3
MOST_OVERHANG = 0.08
# Time must be smoother in s than the curve is, but must follow the slowing near a singularity.
PIECES_IN_CLOCK_PIECE = 16
PIECES_IN_SINGULAR_CLOCK_PIECE = 8
# The overhang must join the simulated arc without a kink.
OVERHANG_RTOL = 1e-11
OVERHANG_ATOL = 1e-12

# --- The sections ---

# The sections turn more smoothly than the chart's spline, so that it can follow them.
PIECES_IN_NORMAL_PIECE = 2
# The price of leaning a section, against that of an uneven speed across it.
SHEAR = 0.7
# The price of a section that is not parallel to the guard or to its image.
ALIGNMENT = 10.0
# The price of missing n·f = 1, which stands for a constraint.
FIRMNESS = 1e3
# Dimensions of a section in which a further degree in the fits is cheap.
RICHER_FIT_UP_TO = 3
# With their opposites and the inner shells, they give about three points a term.
DIRECTIONS_FOR_EACH_TERM = 0.75
# Radii of the points in a section. Several are needed to tell the degrees apart.
SHELLS = (1, 0.75, 0.45)
# A line has only two directions, so it needs more radii than the degree.
INNERMOST = 0.1
SPARE_SHELLS = 3
# Allows for rounding in a unit vector.
ON_RIM = 0.999
# To the guard, from the cycle's own crossing, which is near.
NEWTON_STEPS = 6

# --- The ellipsoids ---

# The radius at which the quadratic terms are measured: above rounding, and below the cubic ones.
PROBE = 1e-4
# The most of the way to a singularity that the probe may span.
PROBE_IN_GAP = 0.03
# By which a jump may stretch that probe, and still land within reach.
PROBE_STRETCH = 300.0
# Turns the norm of the quadratic terms into about the change of the Jacobian over the ball.
NONLINEARITY = 1.5
# A linear jump has none, and its logarithm is taken.
LEAST_NONLINEARITY = 1e-9
# The radius follows this cost, and must be smooth.
PIECES_IN_COST_PIECE = 8
# Of a segment's forcing and margin, spent at its jump so that landings have room.
JUMP_SHARE = 0.15
# E-folds by which one jump may count as shrinking the radius, or the tube would collapse.
STRONGEST_JUMP = 6.0
# Of a state's range, where no nonlinear term sets a limit.
WIDEST = 0.5
# The inward margin takes a part of the decay, in e-folds. Any more of it goes into width.
DECAY_IN_MARGINS = 3
LEAST_MARGIN = 1
MARGIN_IN_RADIAN = 0.15
# E-folds. They keep the radii positive when a forcing uses up the decay.
LEAST_DECAY = 1e-3
LEAST_SPENT = 1e-4
# Of the map over a period: thousands of periods, after which one shape dominates.
SQUARINGS = 12

# --- The choice of their forcing ---

# The thinnest axis counts extra, as it sets how short the proof's cells must be.
PRICE_OF_THINNESS = 2.0
# For each e-fold short of the target. It outweighs any gain in volume.
PRICE_OF_LOST_DECAY = 100
# The best of these starts a local search, which stays within bounds on the logarithms.
FIRST_STRENGTHS = (1e-3, 0.02, 0.2, 2)
LOG_STRENGTHS = (-10, 5)
LOG_WEIGHTS = (-3, 3)
# Rough, as the merit is itself only an estimate.
FORCING_SEARCH = {"maxfun": 80, "ftol": 1e-3, "eps": 1e-4}

# --- The normal form ---

# The price of a change, which keeps near-resonant terms from folding the chart.
STIFFNESS = 0.6
# Of what stays nonlinear in a jump and in the flow, against that price.
JUMP_WEIGHT = 1.5
FLOW_WEIGHT = 2
# Every other node still gives more equations than controls.
NODE_STRIDE = 2
# In u, by the number of states, and 1 beyond. Cells cost too much for more, unless effort is high.
CHART_DEGREES = {2: 4, 3: 3, 4: 3, 5: 2, 6: 2}
EFFORT_FOR_HIGHER_DEGREE = 10
# Gauss-Newton steps go on while each widens the tube by this factor.
MOST_NORMAL_FORM_STEPS = 6
LEAST_WIDENING = 1.1

# --- The width ---

# Factors to try first, on the ellipsoids and after each step. The search comes from above.
FIRST_WIDTH = 2.0
WIDTH_AFTER_STEP = 1.3
WIDTH_AFTER_FIRST_STEP = 3.0
# The margins are estimates, so a rough width serves.
WIDTH_PRECISION = 1.12
MOST_TRIALS = 14
# Steps in the log of the width follow that of the margin used. The least grows with each trial.
WIDTH_GAIN = 0.6
LEAST_WIDTH_STEP = 0.1
LONGEST_WIDTH_STEP = 1
# Margin used, beyond which it tells only that the tube has failed.
HOPELESS = 1e3
# Stands for a margin or a loss that is undefined.
FAILED = 1e9
# Of the pieces, while a narrower tube still uses much of its margin: that is the spline's error.
REFINEMENTS = (1, 2, 4, 8)
NARROWER = 0.5
USED_WHEN_NARROWER = 0.75
# Of each margin of the linearised flow. The rest is for what lies between samples.
USABLE = 0.6
# The most by which log(ds/dt) may differ from the cycle's, so that s keeps advancing.
UNEVEN = 0.6
# Of the room in s for early and late jumps, for the same reason as `USABLE`.
USABLE_OVERHANG = 0.8
# The margin that an early guard counts as using: a failure, which a narrower tube may mend.
EARLY_GUARD = 2.0
# Squared. A reset may forget everything, and the logarithm is taken.
LEAST_JUMP_GAIN = 1e-30

# --- Estimating the proof's work ---

# At each depth. The estimate need only be right within a small factor.
CELLS_FOLLOWED = 64
# While this share of cells remains, two halvings at once save time and cost little accuracy.
NOTHING_SETTLES = 0.8
CELLS_AFTER_TWO_HALVINGS = 4
# Only until each cell stands for this many. Later levels make up most of the count.
EARLY_WEIGHT = CELLS_FOLLOWED / 2
