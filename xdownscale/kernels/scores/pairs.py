"""Scores of values in pairs: of two series on the same days, or of one series at a lag."""

from __future__ import annotations

import numpy as np

from ..machine.compile import Floats, Ints, gufunc, helper

ERRORS = ("mae", "rmse", "r2")


@gufunc("f8[:] f8[:] i4[:] i8[:] f8[:]")
def errors(x: Floats, truth: Floats, order: Ints, edges: Ints, out: Floats) -> None:
    """Write all groups' mean |e|, then sqrt(mean e²), then 1 - Σ e² / Σ (truth - its mean)²."""
    groups = edges.size - 1
    for g in range(groups):
        count = absolute = squares = total = spread = 0.0
        origin = np.nan
        for t in order[edges[g] : edges[g + 1]]:
            error = x[t] - truth[t]
            if error == error:
                origin = origin if count else truth[t]
                count += 1
                absolute += abs(error)
                squares += error * error
                total += truth[t] - origin
                spread += (truth[t] - origin) ** 2
        spread -= total * total / count
        out[g], out[groups + g] = absolute / count, np.sqrt(squares / count)
        out[2 * groups + g] = 1 - squares / spread if spread > 0 else np.nan


@helper
def _pearson(x: Floats, y: Floats, partners: Ints) -> float:
    """Correlate x[t] with y[partners[t]] where both exist. Sums are about the first pair."""
    n = sx = sy = sxx = syy = sxy = x0 = y0 = 0.0
    for t in range(x.size):
        if partners[t] >= 0 and x[t] == x[t] and y[partners[t]] == y[partners[t]]:
            if n == 0:
                x0, y0 = x[t], y[partners[t]]
            a, b = x[t] - x0, y[partners[t]] - y0
            n, sx, sy = n + 1, sx + a, sy + b
            sxx, syy, sxy = sxx + a * a, syy + b * b, sxy + a * b
    spread = (sxx - sx * sx / n) * (syy - sy * sy / n)
    return (sxy - sx * sy / n) / np.sqrt(spread) if n > 2 and spread > 0 else np.nan


@gufunc("f8[:] f8[:] i8[:,:] f8[:]")
def correlations(x: Floats, y: Floats, partners: Ints, out: Floats) -> None:
    """Write Pearson's r for each row of `partners`, in which -1 means none."""
    for k in range(out.size):
        out[k] = _pearson(x, y, partners[k])
