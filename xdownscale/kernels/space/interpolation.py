"""Apply sparse interpolation weights."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..machine.compile import Floats, Ints, entry, helper

_STEPS = 512  # whose sums stay in the fastest cache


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


@helper
def _sum_whole(
    source: NDArray[Any],
    first: int,
    entries: range,
    cells: Ints,
    weights: Floats,
    total: Floats,
    row: NDArray[Any],
) -> None:
    weight = most = 0.0
    for t in range(total.size):
        total[t] = 0.0
    for k in entries:
        w, values = weights[k], source[cells[k], first:]
        weight, most = weight + abs(w), max(most, w)
        for t in range(total.size):
            total[t] += abs(w) * values[t]
    for t in range(total.size):
        row[t] = np.nan if most == 0 else total[t] / weight


@entry
def interpolate_series(
    source: NDArray[Any], starts: Ints, cells: Ints, weights: Floats, out: NDArray[Any]
) -> None:
    """Write the same sums as `interpolate` for arrays shaped (cell, time), many steps at once."""
    total, weight, most = np.empty(_STEPS), np.empty(_STEPS), np.empty(_STEPS)
    for first in range(0, out.shape[1], _STEPS):
        count = min(_STEPS, out.shape[1] - first)
        whole = True
        for cell in range(len(source)):
            values = source[cell, first:]
            for t in range(count):
                whole &= abs(values[t]) < np.inf
        for target in range(out.shape[0]):
            row, entries = out[target, first:], range(starts[target], starts[target + 1])
            if whole:  # every step then has the same weights
                _sum_whole(source, first, entries, cells, weights, total[:count], row)
                continue
            for t in range(count):
                total[t] = weight[t] = most[t] = 0.0
            for k in entries:
                w, values = weights[k], source[cells[k], first:]
                for t in range(count):
                    valid = abs(values[t]) < np.inf
                    total[t] += abs(w) * (values[t] if valid else 0.0)
                    weight[t] += abs(w) if valid else 0.0
                    most[t] = max(most[t], w if valid else 0.0)
            for t in range(count):
                row[t] = np.nan if most[t] == 0 else total[t] / weight[t]
