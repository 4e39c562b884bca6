"""The convex programs and their solvers."""

# --- The objective, in units of the rate ---

# Far above what any shortfall gains in the objective.
PRICE_OF_SHORTFALL = 30.0
# The worth of a margin far from the cycle. It is small, and falls to nothing at the full reward.
PRICE_OF_REWARD = 0.03
FULL_REWARD = 4.0

# --- Which samples the solver sees ---

# Ends a program whose answers keep violating new samples.
MOST_PASSES = 25
# Samples a pass, for each unknown. The rate's blocks set the objective, so they get more.
RATE_QUOTA = 3
# Even a tiny program should not need a pass for every few samples.
LEAST_QUOTA = 16
# The first pass draws on this part of the samples, the tightest under the guess.
FIRST_AMONG_ONE_IN = 8
# And on this part, the nearest to the cycle, for so much of a quota.
NEAR_CYCLE_ONE_IN, QUOTA_NEAR_CYCLE = 50, 0.5
# The part of a quota for the very worst, which tend to crowd in one place.
WORST_ONE_IN = 3
# Samples that nearly fail are likely to fail in the next pass.
ADDED_FOR_EACH_VIOLATION = 2
ADDED_ANYWAY = 8
# Samples with room to spare are dropped only early on, or the passes could go round in circles.
QUOTAS_KEPT = 3
PASSES_THAT_DROP = 3
# Anchors never leave, so fewer others need stay. They are picked from so many times their number.
KEPT_BESIDE_ANCHORS = 2
CANDIDATES_FOR_ANCHOR = 10
# Half of the reward is as good a cushion as all of it, and takes fewer passes.
REWARD_ENFORCED = 0.5

# --- The solvers ---

# By the size of the largest matrix. Quickest first.
AUTO_SOLVERS = {
    1: ("PIQP", "ECOS", "CLARABEL", "SCS"),
    2: ("ECOS", "CLARABEL", "SCS"),
    3: ("CLARABEL", "SCS"),
}
# Loose, as samples judge each answer, and solvers stall on the last digits.
CLARABEL_TOLERANCES = {"tol_gap_abs": 1e-4, "tol_gap_rel": 1e-4, "tol_feas": 1e-6}
CLARABEL_ACCEPTED = 1e-2
CLARABEL_ITERATIONS = 80
TOLERANCE = 1e-5
SCS_ITERATIONS = 5000
PIQP_TOLERANCE = 1e-6
# Of the residuals and of the gap. Each further digit takes a tenth of a dense program's time.
DENSE_PIQP_TOLERANCES = 1e-5, 1e-4
PIQP_ITERATIONS = 100
# When those run out. The next solver would take ten times as long over the last digits.
PIQP_ACCEPTED = 1e-3
# The share of entries that are not zero. A spline's rows are below it, a polynomial's above.
SPARSE_BELOW = 0.1
# Of a multiplication in a sparse factorisation, against one in a dense one.
PRICE_OF_SPARSITY = 30

# --- Holding a solver to the time limit. Times are in seconds ---

# A solver needs a limit that is positive and finite.
SHORTEST_LIMIT = 0.01
LONGEST_LIMIT = 1e6
# Beyond the limit, in which a solver that heeds it can return.
GRACE = 0.2
# Between looks at the clock, so that Ctrl-C acts at once.
GLANCE = 0.02
# Multiplications in an iteration. PIQP then takes about as long as a process takes to start.
WORTH_A_PROCESS = 5e8
# After which that process ends. Until then, the next program need not start one.
IDLE_SECONDS = 20.0
# Characters of a solver's message, which must fit in a summary.
LONGEST_ERROR = 200
