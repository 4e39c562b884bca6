"""Limits on input, well above real use. They keep a refusal quick and its memory small."""

from numbers import Integral

from gridcert.support.errors import InputError

MAX_CONFIG_BYTES = 1_000_000
MAX_TABLE_NESTING = 20  # arrays, tables and dotted keys inside each other
MAX_EXPRESSION_NESTING = 200
MAX_TERMS = 100_000  # numbers, names and operations, in all expressions together
MAX_NODES = 400_000  # the same, once functions and matrices are written out
MAX_EXPANDED_TERMS = 10**9  # the same in one expression, with its definitions written out
MAX_DIGITS = 2000  # of one number, written without an exponent; any double fits
MAX_EXPONENT = 1000
MAX_BEZIER_POINTS = 32
MAX_LIST_ENTRIES = 64
MAX_NAME_LENGTH = 200
MAX_NAMES = 20_000  # parameters, and again definitions
MAX_STATES = 16  # in one mode
MAX_MODES = 32
MAX_JUMPS = 128
MAX_INEQUALITIES = 64  # in one `when`, `where` or `require`
MAX_CLAUSES = 256  # cases into which its switches split one requirement
MAX_PUSHES = 64
MAX_RANGES = 8
MAX_SWITCHES = 64  # in one flow or one jump
MAX_DERIVED_MODES, DERIVED_MODES = 256, "modes, once each switch has split them"
MAX_DERIVED_JUMPS, DERIVED_JUMPS = 8192, "jumps between the modes that the switches make"
MAX_DEGREE = 40
MAX_SAMPLES = 1_000_000
MAX_UNKNOWNS = 1500  # coefficients of the weight, or of P, in one mode
MAX_SAMPLES_TIMES_TERMS = 30_000_000
MAX_SWEEP_KEYS = 16
MAX_SWEEP_POINTS = 100_000
MAX_DETERMINANT_ROWS = 8
MAX_MATRIX_ROWS = 16  # in an inverse or a linear system
MAX_TRACED_VALUES = 300_000  # array entries computed while one Python function is translated
MAX_JOBS = 1024

MAX_CERTIFICATE_BYTES = 50_000_000
MAX_CERTIFICATE_ENTRIES = 2_000_000  # numbers, lists and tables
MAX_REGIONS = 256
MAX_PIECES = 4096
MAX_BASIN_STATES = 6  # in the section's mode. Beyond this, cells are too many to be of use
MAX_CELLS = 8_000_000  # nodes in one of a basin's trees
MAX_PATCHES = 200_000
MAX_PUSH_NODES = 2_000_000  # in the trees of all pushes together
MAX_LEGS = 512  # of a cycle, between its jumps and its passes of the section
MAX_TERMS_IN_RANGES = 300  # of a polynomial that follows the cycle over the ranges
MAX_HALVINGS_OF_RANGES = 10  # all ranges together, before the cycle is enclosed
# A spline counts as the prover sees it: one polynomial a piece, with six terms for each stored one.
MAX_POLYNOMIAL_TERMS = 1500
MAX_POLYNOMIAL_COEFFICIENTS = 8000  # terms times outputs, held for each cell of a batch
MAX_TERM_PAIRS = 6_000_000  # terms squared, summed over a certificate's distinct sets of terms

USE_FEWER = "Use fewer."


def require_at_most(count: int, limit: int, things: str, remedy: str = USE_FEWER) -> None:
    if count > limit:
        raise InputError(f"too many {things}: the limit is {limit:,}. {remedy}")


def require_jobs(jobs: int | None) -> None:
    if jobs is not None and not (isinstance(jobs, Integral) and 1 <= jobs <= MAX_JOBS):
        raise InputError(
            f"jobs must be a whole number from 1 to {MAX_JOBS}, or None for all cores, "
            f"not {jobs!r}."
        )
