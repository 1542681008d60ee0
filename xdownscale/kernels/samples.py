"""Statistics of one sample, and the guards that all methods share."""

from __future__ import annotations

import numpy as np

from .machine.compile import Floats, Ints, helper, summing
from .machine.gathers import quantiles_at
from .machine.lanes import count_of, load, store
from .machine.vector import LANES, at

#: A value this close below a threshold counts as on it, so that float32 units decide nothing.
ON_THRESHOLD = 1 - 1e-6


@summing
def mean(x: Floats) -> float:
    """Return the mean of values without NaN."""
    total = 0.0
    for i in range(x.size):
        total += x[i]
    return total / x.size


@summing
def deviation(x: Floats, centre: float) -> float:
    """Return sqrt(mean((x - centre)²))."""
    total = 0.0
    for i in range(x.size):
        total += (x[i] - centre) * (x[i] - centre)
    return np.sqrt(total / x.size)


@helper
def enough(size: float, largest: float) -> bool:
    """Tell whether a sample can train: 10 values, or an eighth of the window's largest sample."""
    return size >= 10 or (size > 0 and 8 * size >= largest)


@helper
def stuck(h: Floats, f: Floats, trace: float) -> bool:
    """Tell whether a multiplicative hist is one wet value throughout, while sim varies."""
    return bool(0 <= trace < h[0] == h[-1] and f[0] < f[-1])


@helper
def quantile(x: Floats, p: float) -> float:
    """Return Q(p), linear between the sorted values x[i] at p = i / (n - 1)."""
    place = p * (x.size - 1)
    i = int(place)
    low = at(x, i)
    return low + (place - i) * (at(x, min(i + 1, x.size - 1)) - low)


@helper
def quantiles(x: Floats, p: Floats, out: Floats) -> None:
    """Write Q(p) for every `p`, which may be `out` itself."""
    whole = p.size // LANES if x.size > 1 else 0
    for i in range(whole):
        store(out, i * LANES, quantiles_at(x, load(p, i * LANES)))
    for i in range(whole * LANES, p.size):
        out[i] = quantile(x, at(p, i))


@helper
def below(x: Floats | Ints, value: float) -> int:
    """Count the sorted `x` that are below `value`."""
    low, left = 0, x.size
    while left > 0:  # without a branch that could not be foreseen
        half = left >> 1
        low, left = low + (left - half) * (at(x, low + half) < value), half
    return low


@helper
def slack(x: Floats) -> float:
    """Return the distance within which a value equals one of the sorted `x`."""
    return 1e-13 * max(abs(x[0]), abs(x[-1])) + 1e-300


@helper
def to_probabilities(x: Floats, values: Floats) -> None:
    """Replace ascending `values` by P(value), the inverse of Q, held to [0, 1].

    A value that equals several of `x` takes their mean position.
    """
    n, i, earlier, end, near = x.size, 0, 0, 0, slack(x)
    for j in range(values.size):
        value = values[j]
        i, earlier = earlier, i  # start from the search before last, so that two run at once
        while i + 2 * LANES <= n:
            passed = count_of(load(x, i) < value - near) + count_of(
                load(x, i + LANES) < value - near
            )
            i += passed
            if passed < 2 * LANES:
                break
        while i < n and at(x, i) < value - near:
            i += 1
        if i == n:
            place = n - 1.0
        elif at(x, i) <= value + near:
            end = max(end, i)
            while end + 1 < n and at(x, end + 1) <= value + near:
                end += 1
            place = (i + end) / 2
        elif i == 0:
            place = 0.0
        else:
            place = i - (at(x, i) - value) / (at(x, i) - at(x, i - 1))
        values[j] = place / (n - 1)


@helper
def quantile_ratio(top: float, bottom: float, trace: float) -> float:
    """Return top / bottom, at most 2 where bottom < 10 · trace (Cannon et al. 2015)."""
    if bottom <= 0:
        return 2.0 if top > 0 else 1.0
    return min(top / bottom, 2.0) if bottom < 10 * trace * ON_THRESHOLD else top / bottom


@helper
def most_changed(o: float, h: float, f: float, growth: float, size: float) -> float:
    """Return the limit of o · f / h, which is wild where h is near 0 and o is not.

    It is twice o, times the model's overall `growth`; or o plus f - h at the observed `size`.
    """
    return max(2 * max(growth, 1.0) * o, o + max(size, 1.0) * (f - h))


@helper
def mean_ratio(top: float, bottom: float, trace: float) -> float:
    """Return a ratio of means: at most 10 where bottom < 10 · trace, and 2 where bottom < trace."""
    if bottom < trace or bottom <= 0:
        return quantile_ratio(max(top, 0.0), bottom, trace)
    ratio = max(top, 0.0) / bottom
    return min(ratio, 10.0) if bottom < 10 * trace else ratio


@helper
def spread_ratio(top: float, bottom: float) -> float:
    """Return a ratio of standard deviations, or 1 where the second series is all but constant."""
    return top / bottom if bottom > 1e-3 * top else 1.0


@helper
def settle(value: float, trace: float, low: float, high: float) -> float:
    """Zero a result below `trace` (-inf for additive variables) and hold it to its bounds."""
    if value < trace * ON_THRESHOLD:
        value = 0.0
    if value < low:
        return low
    return high if value > high else value


@helper
def bounded_change(o: float, h: float, f: float, low: float, high: float) -> float:
    """Return o + f - h, the change shrunk where o is nearer than h to the bound that it moves to.

    It then covers the same share of the way to that bound (Lange 2019). A model may itself pass a
    bound, as humidity does; it then counts as on it.
    """
    h, f = settle(h, -np.inf, low, high), settle(f, -np.inf, low, high)
    if low < h and o < h and f < h:
        value = low + (o - low) * (f - low) / (h - low)
    elif h < high and h < o and h < f:
        value = high - (high - o) * (high - f) / (high - h)
    else:
        value = o + (f - h)
    return settle(value, -np.inf, low, high)
