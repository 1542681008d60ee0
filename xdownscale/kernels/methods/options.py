"""What the kernels of the methods are told, and what they note for themselves."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace

from ..machine.records import reader

NO_TAILS, SIMPLE, LIMITED, OBSERVED, CHANGE = range(5)
TAIL_SCHEMES = {
    None: NO_TAILS,
    "simple": SIMPLE,
    "limited": LIMITED,
    "observed": OBSERVED,
    "change": CHANGE,
}


@dataclass(frozen=True)
class Options:
    """The options of a call, in the units of the result."""

    #: Below this a multiplicative variable is zero; -inf for an additive one.
    trace: float = -math.inf
    low: float = -math.inf
    high: float = math.inf
    #: Changes shrink towards `low` and `high`, instead of being cut off there.
    bounded: bool = False
    seed: int = 0
    tails: int = NO_TAILS
    tail_length: int = 0
    tail_points: int = 0
    #: Match more than the mean: the spread, or the ends.
    stretch: bool = False
    #: Stretch no change of the model's spread without limit.
    temper: bool = False
    #: Add what a guarded ratio leaves short of the mean.
    top_up: bool = False
    #: 0 for the exact solver.
    grid_points: int = 0
    grid_margin: float = 0.0
    #: Mark the values that are out of bounds, instead of mapping them.
    mask: bool = False
    #: The least amount of a wet day.
    wet: float = 0.0
    simulations: int = 0


@functools.lru_cache(4)  # every tile asks
def unbounded(options: Options) -> Options:
    """Return the options without their bounds."""
    return replace(options, low=-math.inf, high=math.inf)


@dataclass
class State:
    """What a quantile method notes as it prepares a window."""

    #: The result is the mapped value · factor + shift.
    factor: float = 1.0
    shift: float = 0.0
    #: H was aligned as H · aligned_factor + aligned_shift.
    aligned_factor: float = 1.0
    aligned_shift: float = 0.0
    #: The model's change of the mean, and the share of all its change that is not stretched.
    change: float = 0.0
    added: float = 0.0
    #: The ends of the grid solver's grid.
    grid_first: float = 0.0
    grid_last: float = 0.0


options_of, state_of = reader(Options), reader(State)
