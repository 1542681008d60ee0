"""CDF-t on a grid of values, as the R package solves it. E_X(v) is the share of X at or below v."""

from __future__ import annotations

import numpy as np

from ...machine.compile import Floats, allocating, helper
from ...samples import below, mean
from ..options import Options, State
from .cdft import align, align_ratios


@helper
def _share(x: Floats, value: float) -> float:
    return below(x, np.nextafter(value, np.inf)) / x.size


@helper
def _quantile(x: Floats, p: float) -> float:
    """Q(p) with R's rounding, which decides on which side of a step of E it falls."""
    place = 1 + (x.size - 1) * p
    i = int(place)
    if place == i or x[i] == x[i - 1]:
        return x[i - 1]
    return (1 - (place - i)) * x[i - 1] + (place - i) * x[i]


@helper
def _transformed(o: Floats, h: Floats, f: Floats, value: float) -> float:
    """G = E_O(Q_H(E_F(value)))."""
    return _share(o, _quantile(h, _share(f, value)))


@helper
def prepare(o: Floats, h: Floats, f: Floats, options: Options, state: State) -> None:
    """Span the grid over the samples, with its margin, and align them."""
    margin = options.grid_margin * abs(mean(f) - mean(h))
    first, last = min(o[0], h[0], f[0]), max(o[-1], h[-1], f[-1])
    if options.trace >= 0:
        align_ratios(o, h, f, options, state)
    else:
        align(o, h, f, options, state)
    if options.stretch or options.trace >= 0:  # R has neither; they can leave its grid
        first, last = min(first, h[0], f[0]), max(last, h[-1], f[-1])
    state.grid_first, state.grid_last = first - margin, last + margin


@helper
def _join_tails(o: Floats, f: Floats, nodes: Floats, g: Floats) -> None:
    """Continue G at both ends with the tails of E_O, moved to meet it."""
    n, g0, g1 = nodes.size, g[0], g[-1]
    if o[0] < f[0]:
        j = min(below(nodes, f[0]), n - 1)
        i = min(below(nodes, np.nextafter(_quantile(o, g0), np.inf)), n - 1)
        for k in range(j + 1):
            g[j - k] = _share(o, nodes[i - k]) if k <= i else 0.0
    if g1 < 1:
        i, j = below(nodes, _quantile(o, g1)), n - 1
        while j > 0 and g[j] == g[n - 1]:
            j -= 1
        length = min(n - j, n - i)
        for k in range(length):
            g[j + k] = _share(o, nodes[i + k])
        if j + length < n:
            for k in range(max(j + length - 1, 0), n):
                g[k] = 1.0


@allocating
def base(
    o: Floats, h: Floats, f: Floats, x: Floats, p: Floats, options: Options, state: State, d: Floats
) -> None:
    """D = G⁻¹(E_F(x)), linear between nodes; nodes of equal G merge at their mean."""
    n, first, last = options.grid_points, state.grid_first, state.grid_last
    nodes, g = np.empty(n), np.empty(n)
    for i in range(n):
        nodes[i] = first + i * ((last - first) / (n - 1)) if i < n - 1 else last
        g[i] = _transformed(o, h, f, nodes[i])
    _join_tails(o, f, nodes, g)
    # G only takes the values k / size of O, so counting them both sorts and merges.
    levels, places, counts = np.empty(o.size + 1), np.zeros(o.size + 1), np.zeros(o.size + 1)
    for i in range(n):
        k = int(g[i] * o.size + 0.5)
        places[k] += nodes[i]
        counts[k] += 1
    m = 0
    for k in range(o.size + 1):
        if counts[k]:
            levels[m], places[m] = k / o.size, places[k] / counts[k]
            m += 1
    for j in range(x.size):
        share = _share(f, x[j])
        i = below(levels[:m], share)
        if i == m:
            d[j] = last
        elif levels[i] == share:
            d[j] = places[i]
        elif i == 0:
            d[j] = first
        else:
            part = (share - levels[i - 1]) / (levels[i] - levels[i - 1])
            d[j] = places[i - 1] + part * (places[i] - places[i - 1])


@helper
def reach(o: Floats, h: Floats, f: Floats, options: Options, state: State) -> tuple[int, int]:
    """Out of bounds: E_F(x) below G's first value or above its last."""
    g0, g1 = _transformed(o, h, f, state.grid_first), _transformed(o, h, f, state.grid_last)
    under = over = 0
    while under < f.size and _share(f, f[under]) < g0:
        under += 1
    while under + over < f.size and _share(f, f[f.size - 1 - over]) > g1:
        over += 1
    return under, over
