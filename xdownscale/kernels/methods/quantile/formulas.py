"""The quantile methods on one window: sorted samples `o` (obs), `h` (hist) and `f` (sim).

For each kind of variable, a method is three functions:

``prepare(o, h, f, options, state)``
    changes `h` and `f` in place, and notes in `state` what is put back afterwards;
``base(o, h, f, x, p, options, state, d)``
    maps ascending values `x` of `f`, whose probabilities are `p`, to `d`;
``reach(o, h, f, options, state)``
    counts the values of `f` that are out of bounds, below and above.
"""

from __future__ import annotations

import numpy as np

from ...machine.compile import Floats, helper
from ...machine.gathers import quantiles_at
from ...machine.lanes import load, store
from ...machine.vector import LANES, at
from ...samples import (
    below,
    bounded_change,
    mean,
    mean_ratio,
    most_changed,
    quantile,
    quantile_ratio,
    quantiles,
    slack,
    to_probabilities,
)
from ..dry import (
    FEW,
    dry_days,
    dry_in_obs,
    dry_in_sim,
    dry_share,
    intensity_ratio,
    is_dry,
    top_ratio,
    wet_days,
)
from ..options import Options, State


@helper
def transform(x: Floats, factor: float, shift: float) -> None:
    """Replace x by x · factor + shift."""
    for i in range(x.size):
        x[i] = x[i] * factor + shift


@helper
def unchanged(o: Floats, h: Floats, f: Floats, options: Options, state: State) -> None:
    """Leave the samples as they are."""


@helper
def less_change(o: Floats, h: Floats, f: Floats, options: Options, state: State) -> None:
    """Remove mean F - mean H from F."""
    state.shift = mean(f) - mean(h)
    transform(f, 1.0, -state.shift)


@helper
def over_change(o: Floats, h: Floats, f: Floats, options: Options, state: State) -> None:
    """Divide F by mean F / mean H."""
    state.factor = mean_ratio(mean(f), mean(h), options.trace)
    transform(f, 1 / state.factor if state.factor > 0 else 1.0, 0.0)


@helper
def qm(
    o: Floats, h: Floats, f: Floats, x: Floats, p: Floats, options: Options, state: State, d: Floats
) -> None:
    """D = Q_O(P_H(x))."""
    for i in range(x.size):
        d[i] = x[i]
    to_probabilities(h, d)
    quantiles(o, d, d)


@helper
def qm_ratios(
    o: Floats, h: Floats, f: Floats, x: Floats, p: Floats, options: Options, state: State, d: Floats
) -> None:
    """D = Q_O(P_H(x)); a dry day goes by the model's change in their share."""
    qm(o, h, f, x, p, options, state, d)
    trace = options.trace
    if trace > 0:
        dry_h, dry_f = dry_share(h, trace), dry_share(f, trace)
        dry_in_sim(o, h, dry_h, dry_f, p[: dry_days(x, trace)], d)


@helper
def qdm_ratios(
    o: Floats, h: Floats, f: Floats, x: Floats, p: Floats, options: Options, state: State, d: Floats
) -> None:
    """D = x · Q_O(p) / Q_H(p) where all three are wet. A ratio with a dry day would be noise."""
    trace = options.trace
    dry_o, dry_h, dry_f = dry_share(o, trace), dry_share(h, trace), dry_share(f, trace)
    size, heavier = top_ratio(o, h, trace), intensity_ratio(h, f, trace)
    most = 2 * max(o[-1], f[-1]) if dry_h > 0 and wet_days(h, trace) < FEW else np.inf
    growth = mean_ratio(mean(f), mean(h), trace) if dry_h == 0 else 1.0
    dry = dry_days(x, trace)
    dry_in_sim(o, h, dry_h, dry_f, p[:dry], d)
    for i in range(dry):
        d[i] = min(0.0 if is_dry(d[i], trace) else d[i] * heavier, most)
    quantiles(o, p[dry:], d[dry:])
    for i in range(dry, x.size):
        observed, modelled = at(d, i), quantile(h, p[i])
        if dry_h == 1:
            d[i] = (0.0 if is_dry(observed, trace) else observed) + x[i]
        elif is_dry(observed, trace) and dry_o >= dry_h:
            d[i] = dry_in_obs(f, dry_o, dry_h, dry_f, p[i]) * min(size, 1.0)
        elif is_dry(modelled, trace):
            d[i] = quantile(o, dry_h) + x[i] * min(size, 1.0)
        else:
            d[i] = observed * quantile_ratio(x[i], modelled, trace)
            d[i] = min(d[i], most_changed(observed, modelled, x[i], growth, size))
        d[i] = min(d[i], most)


@helper
def qdm(
    o: Floats, h: Floats, f: Floats, x: Floats, p: Floats, options: Options, state: State, d: Floats
) -> None:
    """D = x + Q_O(p) - Q_H(p)."""
    whole = x.size - x.size % LANES
    for i in range(0, whole, LANES):
        levels = load(p, i)
        store(d, i, quantiles_at(o, levels) + (load(x, i) - quantiles_at(h, levels)))
    for i in range(whole, x.size):
        d[i] = quantile(o, p[i]) + (x[i] - quantile(h, p[i]))


@helper
def qdm_bounded(
    o: Floats, h: Floats, f: Floats, x: Floats, p: Floats, options: Options, state: State, d: Floats
) -> None:
    """D = Q_O(p) with the change from Q_H(p) to x, shrunk near a bound."""
    low, high = options.low, options.high
    for i in range(x.size):
        d[i] = bounded_change(quantile(o, p[i]), quantile(h, p[i]), x[i], low, high)


@helper
def qdm_reach(o: Floats, h: Floats, f: Floats, options: Options, state: State) -> tuple[int, int]:
    """Nothing is out of bounds."""
    return np.int64(0), np.int64(0)  # type: ignore[return-value]


@helper
def qm_reach(o: Floats, h: Floats, f: Floats, options: Options, state: State) -> tuple[int, int]:
    """Out of bounds: x outside the range of H. Dry days are within bounds."""
    under = below(f, h[0] - slack(h)) if h[0] >= options.trace else 0
    return under, f.size - below(f, max(h[-1] + slack(h), options.trace))
