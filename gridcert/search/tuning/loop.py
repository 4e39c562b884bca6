"""How hard the loop pushes for a high rate, and how it gives way when the proof fails."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Preset:
    target_share: float  # of the Floquet rate, on the samples, at which to stop raising degrees
    margin: float  # the share of that rate given up, as the room that cells need
    cells: float  # for one claim about the metric, before its margin is widened instead
    first_density: float = 1.0  # the share of the usual samples that a family gets in round one


# Cells grow dearer with each dimension, so more of the rate is given up.
# In the plane a round is cheap too, and a sparse grid mostly serves.
PLANAR = Preset(target_share=0.995, margin=0.0025, cells=200_000, first_density=0.35)
PLANAR_WITH_RANGE = Preset(target_share=0.96, margin=0.03, cells=600_000)
# Each further degree costs a conic program.
THREE_STATES = Preset(target_share=0.9, margin=0.03, cells=600_000)
LARGE = Preset(target_share=0.78, margin=0.08, cells=1_500_000)
# A tube trades rate for width. By the number of states; the last serves any more.
TUBES = {
    2: Preset(target_share=0.9, margin=0.03, cells=300_000),
    3: Preset(target_share=0.75, margin=0.1, cells=1_000_000),
    4: Preset(target_share=0.62, margin=0.12, cells=1_000_000),
}
REGION_CELLS = 4  # times a preset's: a claim about the region has no margin to widen

MOST_STATES_IN_BOUNDS = 5  # with more, the user is warned at once
MOST_ROUNDS = 14  # of search, proof and tightening on one region
PATIENT_ROUNDS = 2  # in which a violation only tightens the grid; later it also widens the margin
MARGIN_AFTER_VIOLATION = 1.5  # the factor by which it then grows
MARGIN_AFTER_COST = 2  # the same when cells ran out, which grow by as much
# Floors for P, by the rounds in which it was nearly singular. Tightening often mends the first.
LEAST_SHAPES = (0.0, 0.0, 0.2, 0.6)
LARGEST_MARGIN = 0.25  # beyond it, the fault is the region's
SMALLEST_KEPT_RATE = 0.9  # of the last claim: any lower, and a new metric is worth its time
SMALLEST_KEPT_PLANAR_RATE = 0.97  # the same where a round is quick
SHARE_OF_GIVEN_RATE = 0.99  # the most that is claimed of the samples', with a tube's own metric
RATE_DIGITS = 4  # so that the rate that is printed is the rate that is proved

SMOOTHING = 0.003  # the price of a local rate that swings, which also dips between the samples
SMOOTHING_GROWTH = 1.5  # in each round that fails
JUMP_MARGIN_SHARE = 0.6  # of the margin's e-folds in one stride, asked of each jump as well
LARGEST_JUMP_MARGIN = 0.3  # a fast decay must not make a jump's condition hard
SHORTFALL_SHARE = 0.2  # of the margin, by which a program may miss its best rate

DECAY_WITHOUT_LIMIT = 5.0  # e-folds a period, when the multipliers are zero and any rate would do
ABOVE_FIXED_RATE = 2  # times a fixed rate: the scale for rates where the cycle gives none
FIXED_RATE_ROOM = 0.4  # of a fixed rate: the most by which the search aims above it
FIXED_RATE_ENOUGH = 0.25  # of that room, at which the search stops
FIXED_RATE_MARGIN = 1 / 1.5  # of that room, which stands in for the margin
NEGLIGIBLE_RATE = 1e-6  # of the rate expected: so small a rate is noise, and is not claimed
SPEED_RANGE = (1e-150, 1e150)  # keeps the scale of rates finite when there is no cycle

# Of simulation in a given region, after which the prover looks for a pole.
SECONDS_BEFORE_POLES = 8.0

# find = "largest"
CLEARANCES = (0.25, 0.5, 0.8)  # from singular points, as a share of the cycle's own; tried in turn
GOOD_SHARE = 0.8  # of the Floquet rate, at which the region need back away no further
MOST_MENDS = 16  # of one barrier, each after a failed proof

# E-folds by which the overshoot is claimed beyond the samples', at each end: in each try.
OVERSHOOT_ROOMS = (0.04, 0.12, 0.35, 1.0, 3.0)
OVERSHOOT_WORK, OVERSHOOT_CELLS = 1.0, 15_000  # in a try: times the cells of `flow`, and at least
OVERSHOOT_TIME = 0.3  # of what is left, for all the tries, unless it was asked for
OVERSHOOT_DIGITS = 3
SLOW_QUANTILE = 0.9  # of the speeds, below which a rough bound keeps the part along the flow
AT_LIMIT = 0.15  # e-folds from `search.overshoot`, which is then to blame for too low a rate
ROOMS_IN_SPREAD = 2.5  # of the first, below `search.overshoot`: both ends, and the rounding
