"""Empirical Bayes over the seasons: a season's own estimate counts as far as it stands out.

Estimates lie time of day after time of day, each with its seasons in order. One that is missing
has an infinite variance, and takes its value from the others.
"""

from __future__ import annotations

import numpy as np

from ...machine.compile import Floats, helper

#: No estimate moves by more than so many of its standard errors.
_FARTHEST = 2.5


@helper
def log_ratio(a: float, b: float, noise: float, n: float, m: float) -> tuple[float, float]:
    """Return log(a / b) for means of `n` and `m` values, less a logarithm's bias, and its variance.

    One value has the relative variance `noise`. The variance is widened until the ratio is no more
    significant than the difference, since a mean near 0 proves little.
    """
    if not (a > 0 and b > 0):
        return 0.0, np.inf
    ratio, common = np.log(a / b), (a * n + b * m) / (n + m)
    widened = (ratio * common / (a - b)) ** 2 if abs(ratio) > 1e-6 else 1.0
    bias = min(noise / n, 1.0) - min(noise / m, 1.0)
    return ratio + bias / 2, max(widened, 1.0) * noise * (1 / n + 1 / m) + 1e-12


@helper
def _around(x: Floats, variance: Floats, centre: float, month: int) -> tuple[float, float]:
    """Return the weighted mean of x - centre over a month and those next to it, and its weight."""
    total = weight = 0.0
    for year in range(x.size // 12):
        for step in range(11, 14):
            i = 12 * year + (month + step) % 12
            total, weight = total + (x[i] - centre) / variance[i], weight + 1 / variance[i]
    return total / weight if weight > 0 else 0.0, weight


@helper
def _scatter(x: Floats, variance: Floats, expected: Floats) -> float:
    total = 0.0
    for i in range(x.size):
        total += (x[i] - expected[i]) ** 2 / variance[i]
    return total


@helper
def shrink(
    x: Floats, variance: Floats, monthly: bool, shared: float, prior: float, out: Floats
) -> float:
    """Draw each `x` towards the months around it, and those towards the mean of all.

    That mean is drawn towards 0, unless it is large or the variance `prior` is. The times of day
    share their weather, which makes a mean over them `shared` times as noisy. Return the variance
    between the true values of the seasons.
    """
    total = weight = squares = count = 0.0
    for i in range(x.size):
        total, weight = total + x[i] / variance[i], weight + 1 / variance[i]
        squares, count = squares + 1 / variance[i] ** 2, count + (variance[i] < np.inf)
    centre = total / weight if count else 0.0
    for i in range(x.size):
        out[i] = centre
    unit, free = 1 / max(weight - squares / weight, 1e-9 * weight) if count > 1 else 0.0, count - 1
    uneven = max(_scatter(x, variance, out) - free, 0.0) * unit
    if monthly and count > 3:
        found = expected = 0.0
        for month in range(12):
            near, near_weight = _around(x, variance, centre, month)
            out[month], found = near, found + near * near * near_weight
            expected += 1 - near_weight / weight if near_weight > 0 else 0.0
        kept = 1 - shared * expected / found if found > shared * expected else 0.0
        for i in range(x.size):
            out[i] = out[i - 12] if i >= 12 else centre + kept * out[i]
        free -= kept * expected / 3
    between = max(_scatter(x, variance, out) - free, 0.0) * unit
    doubted = centre / (1 + weight / shared * (prior + centre * centre)) if count else 0.0
    for i in range(x.size):
        if variance[i] < np.inf:
            reach = _FARTHEST * np.sqrt(variance[i])
            move = (out[i] - x[i]) * variance[i] / (variance[i] + between)
            out[i] = x[i] + min(max(move, -reach), reach)
        out[i] -= doubted
    return uneven
