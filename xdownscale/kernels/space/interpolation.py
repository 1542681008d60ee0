"""Apply sparse interpolation weights."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..machine.compile import Floats, Ints, entry


@entry
def interpolate(
    source: NDArray[Any],
    starts: Ints,
    cells: Ints,
    weights: Floats,
    nearest: bool,
    out: NDArray[Any],
) -> None:
    """Write Σ |w| x / Σ |w| over each target's valid cells, or the valid cell of most weight.

    A target needs one valid cell of positive weight.
    """
    for t in range(out.shape[0]):
        for target in range(out.shape[1]):
            total = weight = most = 0.0
            for k in range(np.uint64(starts[target]), np.uint64(starts[target + 1])):
                w, value = weights[k], source[t, np.uint64(cells[k])]
                if abs(value) < np.inf:
                    if not nearest:
                        total += abs(w) * value
                        weight += abs(w)
                    elif w > most:
                        total = value
                    most = max(most, w)
            out[t, target] = np.nan if most == 0 else total if nearest else total / weight
