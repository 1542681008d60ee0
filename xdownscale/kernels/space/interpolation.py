"""Apply sparse interpolation weights."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..machine.compile import Floats, Ints, entry


@entry
def interpolate(
    source: NDArray[Any], corners: Ints, weights: Floats, nearest: bool, out: NDArray[Any]
) -> None:
    """Write Σ w x / Σ w over each target's valid corners, or the valid corner of most weight."""
    for t in range(out.shape[0]):
        for target in range(out.shape[1]):
            total = weight = 0.0
            for k in range(corners.shape[1]):
                w, value = weights[target, k], source[t, np.uint64(corners[target, k])]
                if w > 0 and abs(value) < np.inf:
                    if not nearest:
                        total += w * value
                        weight += w
                    elif w > weight:
                        total, weight = value, w
            out[t, target] = np.nan if weight == 0 else total if nearest else total / weight
