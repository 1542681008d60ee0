"""The quantile methods on one window: sorted samples `o` (obs), `h` (hist) and `f` (sim).

A method is three functions:

``prepare(o, h, f, options, state)``
    changes `h` and `f` in place, and notes in `state` what is put back afterwards;
``base(o, h, f, x, p, options, state, d)``
    maps ascending values `x` of `f`, whose probabilities are `p`, to `d`;
``reach(o, h, f, options, state)``
    counts the values of `f` that are out of bounds, below and above.
"""

from __future__ import annotations

import numpy as np

from .compile import Floats, helper
from .options import STRETCH, TRACE
from .samples import (
    below,
    deviation,
    mean,
    mean_ratio,
    quantile,
    quantile_ratio,
    slack,
    spread_ratio,
    to_probabilities,
)

#: Places in `state`: the result is d · FACTOR + SHIFT; the ends of the grid solver's grid.
FACTOR, SHIFT, GRID_FIRST, GRID_LAST = range(4)


@helper
def _transform(x: Floats, factor: float, shift: float) -> None:
    for i in range(x.size):
        x[i] = x[i] * factor + shift


@helper
def unchanged(o: Floats, h: Floats, f: Floats, options: Floats, state: Floats) -> None:
    """Leave the samples as they are."""


@helper
def detrend(o: Floats, h: Floats, f: Floats, options: Floats, state: Floats) -> None:
    """Remove mean F - mean H from F, or divide it by mean F / mean H."""
    if options[TRACE] < 0:
        state[SHIFT] = mean(f) - mean(h)
        _transform(f, 1.0, -state[SHIFT])
    else:
        state[FACTOR] = mean_ratio(mean(f), mean(h), options[TRACE])
        _transform(f, 1 / state[FACTOR] if state[FACTOR] > 0 else 1.0, 0.0)


@helper
def align(o: Floats, h: Floats, f: Floats, options: Floats, state: Floats) -> None:
    """Add mean O - mean H to H and F, stretched about their means by std O / std H; or scale."""
    mean_o, mean_h, mean_f = mean(o), mean(h), mean(f)
    factor, shift_h, shift_f = 1.0, 0.0, 0.0
    if options[TRACE] >= 0:
        factor = mean_ratio(mean_o, mean_h, options[TRACE])
    else:
        if options[STRETCH]:
            factor = spread_ratio(deviation(o, mean_o), deviation(h, mean_h))
        shift_h = mean_o - mean_h * factor
        shift_f = mean_o - mean_h + mean_f * (1 - factor)
    _transform(h, factor, shift_h)
    _transform(f, factor, shift_f)


@helper
def qm(
    o: Floats, h: Floats, f: Floats, x: Floats, p: Floats, options: Floats, state: Floats, d: Floats
) -> None:
    """D = Q_O(P_H(x))."""
    for i in range(x.size):
        d[i] = x[i]
    to_probabilities(h, d)
    for i in range(x.size):
        d[i] = quantile(o, d[i])


@helper
def qdm(
    o: Floats, h: Floats, f: Floats, x: Floats, p: Floats, options: Floats, state: Floats, d: Floats
) -> None:
    """D = x + Q_O(p) - Q_H(p), or x · Q_O(p) / Q_H(p)."""
    trace = options[TRACE]
    for i in range(x.size):
        observed, modelled = quantile(o, p[i]), quantile(h, p[i])
        if trace < 0:
            d[i] = observed + (x[i] - modelled)
        else:
            d[i] = observed * quantile_ratio(x[i], modelled, trace)


@helper
def cdft(
    o: Floats, h: Floats, f: Floats, x: Floats, p: Floats, options: Floats, state: Floats, d: Floats
) -> None:
    """D = Q_F(P_H(Q_O(p))), on aligned samples; D = x where H is all dry."""
    if h[-1] < options[TRACE]:
        for i in range(x.size):
            d[i] = x[i]
        return
    for i in range(x.size):
        d[i] = quantile(o, p[i])
    to_probabilities(h, d)
    for i in range(x.size):
        d[i] = quantile(f, d[i])


@helper
def everywhere(o: Floats, h: Floats, f: Floats, options: Floats, state: Floats) -> tuple[int, int]:
    """Nothing is out of bounds."""
    return np.int64(0), np.int64(0)  # type: ignore[return-value]


@helper
def qm_reach(o: Floats, h: Floats, f: Floats, options: Floats, state: Floats) -> tuple[int, int]:
    """Out of bounds: x outside the range of H. Dry days are within bounds."""
    under = below(f, h[0] - slack(h)) if h[0] >= options[TRACE] else 0
    return under, f.size - below(f, max(h[-1] + slack(h), options[TRACE]))


@helper
def _ranked_below(o: Floats, f: Floats, value: float) -> int:
    """Count the values of `f` whose Q_O(p) is below `value`."""
    low, high = 0, f.size
    while low < high:
        i = (low + high) >> 1
        first, stop = below(f, f[i]), below(f, np.nextafter(f[i], np.inf))
        if quantile(o, (first + stop - 1) / (2 * f.size - 2) if f.size > 1 else 0.5) < value:
            low = stop
        else:
            high = first
    return low


@helper
def cdft_reach(o: Floats, h: Floats, f: Floats, options: Floats, state: Floats) -> tuple[int, int]:
    """Out of bounds: Q_O(p) outside the range of H. Dry days are within bounds."""
    least, most = h[0] - slack(h), max(h[-1] + slack(h), options[TRACE])
    under = _ranked_below(o, f, least) if o[0] < least and h[0] >= options[TRACE] else 0
    return under, f.size - _ranked_below(o, f, most) if o[-1] >= most else 0
