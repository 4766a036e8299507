"""The settings of `auto`. They were chosen on QAPLIB and on the other problems in docs/benchmarks.md."""

from typing import NamedTuple


class Breeding(NamedTuple):
    """How the compiled loop breeds a pool. The default breeds nothing."""

    hot: float = 0.0  # the range of beta of an anneal
    cold: float = 0.0
    sweeps: int = 0  # of a child's anneal
    patience: int = 0  # Stop when this many children in a row have not been admitted.
    too_close: int = 0  # Placements that differ at no more than this many locations compete with each other.


class Stage(NamedTuple):
    """One stage of a pool's life: a `Breeding` in terms that do not depend on the problem."""

    hot: float  # These two are on a scale of log beta, on which the pilot's ends are 0 and 1.
    cold: float
    length: float  # The pool's number of sweeps per anneal is multiplied by this.
    too_close: float  # a share of the locations at which two random placements differ
    patience: int  # per member


PLAIN = (Stage(0, 1, 1, 0.12, 3),)
# Heavy flows freeze first. Hot children, kept far apart, settle those before any work goes into detail.
STAGED = (
    Stage(-0.15, 0.15, 0.6, 0.7, 4),
    Stage(0.1, 0.6, 0.7, 0.4, 3),
    Stage(0.3, 1, 0.7, 0.12, 6),
    Stage(0.6, 1.2, 0.7, 0.03, 6),
)
# Give a pool up once it trails the best so far by more than this share of its last stage's gain.
LATER_GAIN = 0.3

# Anneals
PILOT_START = 2.0  # The pilot's first beta is this divided by the spread of swap costs.
BANDS = 6  # A child's starting beta is drawn from one of this many bands between hot and cold.
COLDEST_START = 0.9  # The bands end this far from hot to cold, in log beta.
LEAST_COOLING = 2.0  # Every anneal raises beta by at least this factor.
FOUNDER_LENGTH = 2  # An anneal from a random placement is this many times as long as a child's.

# Starts
LARGE = 256  # With more locations, a time limit may end while the pilot is hot, so a quench comes first.
REFINING_SWEEPS = 16  # per anneal, in the pool that is filled with copies of the best start
MULTILEVEL_STARTS = 3  # A clustered problem gets this many, as one can misread a cluster.
QUENCHES, KEPT_MINIMA = 48, 16  # Each quenches so many random permutations, and reads the lowest results.

# The size of a pool. Its members and its sweeps per anneal both grow as the square root of the effort.
MEMBERS, MOST_MEMBERS = 6, 256
SWEEPS = 0.2  # At an effort of 1, a child gets SWEEPS * sqrt(locations * kinds) sweeps.
GROWTH = 1.5  # The effort is multiplied by this after a pool that ends on a new energy,
STAGED_GROWTH = 1.2  # by this if that pool was staged, since it cost as much as several plain ones,
SHRINKAGE = 0.6  # and by this after an energy seen before, since small pools stray into narrower funnels.
LEAST_EFFORT = 0.4
STAGED_EFFORT = 2  # Above this effort, a pool that follows a new energy is staged.
FINAL_EVERY = 3  # After this many new energies, the winners of all pools breed together.

# Disordered matrices make a rugged landscape, whose good permutations have little in common.
# There, one long anneal just above freezing beats crossover.
SMOOTH_DISORDER, RUGGED_DISORDER = 0.2, 0.45  # The long anneal grows from nothing to full length in between.
LONG_SWEEPS = 200  # Its full length is this times the pool's members and sweeps: about six pools' work.
LONG_HOT = (7, 0.05, 0.13)  # Uphill swaps per sweep at its start, then the least and the most per update.
LONG_COLD = (2, 0.015, 0.07)  # The same at its end.
STRETCH = 4000  # Its beta is corrected after this many updates,
FIRST_CORRECTION, LEAST_CORRECTION = 0.2, 0.02  # by at most this much in log beta, at first and later on.

# Smooth matrices can still make a plateau with one deep valley, which a steady temperature finds soonest.
UNRELATED = 0.2  # It is a plateau if the winners of successive pools have a mean resemblance below this.
LEAST_WINNERS, MOST_WINNERS = 3, 8  # So many of the latest winners are compared.
PLATEAU_CLIMBS = 0.1  # The long anneal then keeps this share of its updates uphill.
