"""Find a physical barrier that the data show, such as the melting point of a surface."""

from __future__ import annotations

import numpy as np

from ...machine.compile import Floats, gufunc, helper
from ...machine.sorting import ends

#: A barrier is an extreme that at least so many values equal, and at least this share of them.
_FEWEST, _SHARE = 20, 0.005


@helper
def _barred(x: Floats, end: float) -> bool:
    """Tell whether an `end` of x is a barrier."""
    ties = 0
    for i in range(x.size):
        ties += x[i] == end
    return ties >= _FEWEST and ties >= _SHARE * x.size


@gufunc("f8[:] f8[:] f8[:] f8[:]", allocates=False)
def find_barriers(obs: Floats, hist: Floats, sim: Floats, out: Floats) -> None:
    """Write the lower and upper barrier of obs, where hist has one too that sim does not pass."""
    modelled = ends(hist)
    for k in range(2):
        side = 2.0 * k - 1
        out[k] = side * np.inf
        if _barred(hist, modelled[k]):
            observed = ends(obs)[k]
            if _barred(obs, observed) and side * ends(sim)[k] <= side * modelled[k]:
                out[k] = observed
