"""The tuning numbers of `find = "basin"` and `"pushes"`, each with its reason."""

from typing import NamedTuple


class PushPlan(NamedTuple):
    first_pieces: tuple[float, ...]  # their ends, in shares of a push's simulated length
    parts: int  # that a failed piece is cut into
    trial_strides: int  # that a piece must survive, before it is followed all the way


# --- The section ---

# At the cycle, within each of the integrator's steps; and along the arc that a default lies on.
LOOKS_IN_STEP, LOOKS_IN_ARC = 8, 401
# Of a state's scale. The cycle only touches a value that it passes by less.
TOUCHING = 1e-3
# Of a state's scale. A reset that lands this near to the section lands on it.
ON_SECTION = 1e-9
# Of a state's scale. The cycle's point keeps two digits below this, and so prints in full.
POINT_RESOLUTION = 1e-8
# Of a smooth cycle's period, so that a start on the section counts as passing it first.
JUST_BEFORE_START = 0.02
# Of an arc: the home section's state should move steadily for this long after the jump.
STEADY_FOR = 0.2
# Of a scale. A landing that varies less is no better.
LEAST_SPREAD = 0.1

# --- The core cell ---

# Of the largest box in the tube's linearised cross-section; and the shrinking while it sticks out.
CORE_SHARE, CORE_SHRINKING, CORE_TRIES = 0.9, 0.6, 24

# --- Time ---

# Without a `time_limit`, the search ends after this long, so that `verify` stays quick too.
USUAL_SECONDS = 220.0
# For each state across the flow, if that is longer: a step costs more with many.
SECONDS_FOR_STATE = 55.0
# Of the time that is left, in a search for a basin: for the pushes, and then for the samples.
PUSH_SHARE, SAMPLE_SHARE = 0.18, 0.06
# Renumbering and the last check take about this many times as long as the cells first did.
CHECK_TIME = 3.0
# For saving, and for the summary's simulations: seconds, but no more than this share of the limit.
SPARE_SECONDS, SPARE_SHARE = 10.0, 0.1

# --- Pushes ---

# Times the largest of a state's scale, its size, and the median scale. No push is sought beyond.
LONGEST_PUSH = 8.0
# Starts along a push in each scan, which ends at the first that fails; and the number of scans.
PUSH_SAMPLES, PUSH_SCANS = 64, 2
MOST_PUSH_SCANS = 8  # while even the nearest start fails
# Of the scales. A start that comes this near to the cycle counts, as the proof will tell.
PUSH_ARRIVAL = 0.02
# Of the time for the pushes, for the scans; and of that, after which no further scan starts.
SCAN_SHARE, SLOW_SCAN = 0.3, 0.1
# A round takes as long for many pieces as for one.
WITH_FEW_STATES = PushPlan((1 / 512, 1 / 128, *(k / 32 for k in range(1, 9))), 3, 0)
# Each piece is dear. It takes dozens of strides, but if it fails, it nearly always does so early.
WITH_MANY_STATES = PushPlan((1 / 64, 1 / 24, 1 / 12), 2, 4)
# The factor by which the tried part of a push may grow in a round.
PUSH_GROWTH = 4.0
# Of a piece's length after a success: at first, and once one has failed.
BOLD_GROWTH, PIECE_GROWTH = 2.0, 1.3
# Of one push in a round. What lies beyond a start that fails is wasted.
OPEN_PIECES = 48
# Of the time that is left, as pieces that are underway at the limit are lost; and a round's growth.
ROUND_SHARE, ROUND_GROWTH = 0.5, 4.0
# Of its distance from the cycle. A shorter piece is not worth its strides.
SHORTEST_PIECE = 1e-3
IN_GAP = 0.03  # of that, for a piece with proved ones beyond it, which would be lost too
# Of a push. A state may be this much smaller on the cycle, and need pieces of that size there.
NEAREST_GAP = 1e-12
MOST_PIECES = 20_000  # in one direction

# --- The window, and the samples that guide the search ---

# Of the scales: how far a chosen window may reach from the cycle's point.
WINDOW_REACH = 1.5
# Starts that feel for the basin's extent in each round, and the rounds.
WINDOW_SAMPLES, WINDOW_ROUNDS = 2000, 4
# The share of converging starts that a chosen window may cut off at each end; and its margin.
WINDOW_TAIL, WINDOW_MARGIN = 0.005, 0.05
# Converging starts that are enough; the starts in a round; and the most rounds.
SAMPLES, SAMPLES_AT_ONCE, SAMPLE_ROUNDS = 20_000, 16_000, 20
# Of the window. If less converges, half of the rounds look near the samples found.
THIN_BASIN = 0.02
# A new sample differs from a known one by between these shares of the difference of two others.
SAMPLE_MOVES = 0.03, 0.7
# The stones' frame leaves out this share of the samples at each end, and is so much wider.
FRAME_TAIL, FRAME_ROOM = 5e-4, 1.5
# Of a frame's longest side. A reset may flatten all samples, but not the cells' images.
THINNEST_FRAME = 0.05

# --- Patches ---

# An error loses about this many times its share of the distance to the cycle.
LOSS_BY_ERROR = 10.0
# Of its parent's loss: what a patch is taken to lose if it holds no sample.
INHERITED = 0.2
# Split in one round: at least so many, and else this share of all.
FIRST_PATCHES, PATCH_GROWTH = 48, 0.1
# While patches seem to lose more than the first share of what is unproved, they may have the
# second share of the time.
PATCH_SHARES = (1.0, 1.0), (0.5, 0.55), (0.1, 0.35)

# --- Cells ---

# Split in the first round, and the growth from round to round. With no more than the last
# figure, a round that the time limit cuts short loses little.
FIRST_CELLS, GROWTH, MOST_CELLS_AT_ONCE = 512, 1.4, 120_000
# Of the unproved weight: the heaviest cells that are split in one round, and that are tried again.
SPLIT_SHARE, SWEEP_SHARE = 0.6, 0.9
# A sweep starts with so many of its cells, and goes on if this share of them succeeds.
FEWEST_IN_SWEEP, WORTH_A_SWEEP = 1000, 0.03
# What a cell promises at least, if a sample in it converges.
PROMISE_OF_VISIT = 0.5
# The window waits until the stones miss less than this share of the samples.
STONES_FIRST = 0.9
# While the stones miss more than the first share of what is left, they may have the second share
# of the window's time.
STONE_SHARES = (0.5, 1.5), (0.1, 0.4)
# The landings that weigh the stones; and how many are taken to lie in each half besides.
MOST_LANDINGS, PRIOR_LANDINGS = 200_000, 0.5
# A stone counts by this power of its landings, and by the rest of its size against its distance.
BY_MASS = 0.7
# The search ends once the cells that are left hold less of the basin than this.
NEGLIGIBLE = 2e-4
# In both trees together. It bounds the memory, and keeps a certificate to a few megabytes.
MOST_NODES = 6_000_000
# No cell is cut finer, nor longer than this many times its width.
LEAST_RADIUS, LONGEST_SHAPE = 2.0**-30, 64.0
# A power of a side's length, by which it is preferred for splitting. Blame alone makes slivers.
FOR_LONG_SIDES = 0.25
