"""The places of the options in the one float array that method kernels take."""

from __future__ import annotations

import numpy as np

from .compile import Floats

(
    TRACE,  # -inf for an additive variable
    LOW,
    HIGH,
    BOUNDED,  # changes shrink towards LOW and HIGH
    SEED,
    TAILS,
    TAIL_LENGTH,
    TAIL_POINTS,
    STRETCH,
    TOP_UP,  # what a guarded ratio leaves short of the mean is added
    GRID_POINTS,
    GRID_MARGIN,
    MASK,
    WET,
    SIMULATIONS,
) = range(15)

NO_TAILS, SIMPLE, LIMITED, OBSERVED, CHANGE = range(5)
TAIL_SCHEMES = {
    None: NO_TAILS,
    "simple": SIMPLE,
    "limited": LIMITED,
    "observed": OBSERVED,
    "change": CHANGE,
}


def pack(values: dict[int, float]) -> Floats:
    """Lay options out by their places; the rest are 0."""
    options = np.zeros(SIMULATIONS + 1)
    options[list(values)] = list(values.values())
    return options
