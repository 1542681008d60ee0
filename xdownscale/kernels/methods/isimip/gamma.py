"""The gamma distribution: its fit, and the map from one to another.

Everything is in logarithms, of the values over their scale and of the tail probabilities. Both
tails are then concave, so Newton's method converges from anywhere.
"""

from __future__ import annotations

import math

import numpy as np

from ...machine.compile import Floats, helper
from ...samples import mean

#: No probability is nearer than this to 0 or 1.
EDGE = 1e-10
_LOG_EDGE, _LOG_HALF = math.log(EDGE), math.log(0.5)
#: The distance between exact nodes, for a shape up to 1. The error between them is under 1e-9.
_STEP = 0.2


@helper
def _gap(k: float) -> tuple[float, float]:
    """Return log k - digamma(k), and its derivative."""
    x, value, slope = k, 0.0, 0.0
    while x < 16:
        value, slope, x = value + 1 / x, slope - 1 / (x * x), x + 1
    w = 1 / (x * x)
    value += 0.5 / x + w * (1 / 12 - w * (1 / 120 - w * (1 / 252 - w * (1 / 240 - w / 132))))
    slope -= w * (0.5 + (1 / 6 - w * (1 / 30 - w / 42)) / x)
    return value + np.log(k / x), slope + 1 / k - 1 / x


@helper
def fit(x: Floats, origin: float) -> tuple[float, float]:
    """Return the shape and scale of ``x - origin`` by maximum likelihood; NaN if it has none."""
    centre, logs, product = mean(x) - origin, 0.0, 1.0
    inverse = 1 / centre
    for i in range(x.size):
        product *= (x[i] - origin) * inverse
        if not 1e-150 < product < 1e150:
            logs, product = logs + np.log(product), 1.0
    s = -(logs + np.log(product)) / x.size
    if not 1e-8 < s < np.inf:
        return np.nan, np.nan
    k = (3 - s + np.sqrt((s - 3) * (s - 3) + 24 * s)) / (12 * s)
    for _ in range(4):  # from within 2 %
        value, slope = _gap(k)
        k -= (value - s) / slope
    return k, centre / k


@helper
def log_tails(k: float, log_gamma: float, u: float) -> tuple[float, float, float]:
    """Return the logarithms of the probabilities below and above exp(u), and of u's density."""
    x = np.exp(u)
    density = k * u - x - log_gamma
    if x < k + 7:
        n, term = k, 1 / k
        total = term
        while term > 1e-16 * total:
            n += 1
            term *= x / n
            total += term
        lower = min(density + np.log(total), -1e-300)
        return lower, np.log(-np.expm1(lower)), density
    base = x + 1 - k  # Legendre's continued fraction, by Lentz's method
    c, d = 1e300, 1 / base
    total = d
    for i in range(1, 100_000):
        top, base = i * (k - i), base + 2
        c, d = base + top / c, 1 / (base + top * d)
        total *= c * d
        if not abs(c * d - 1) > 1e-15:
            break
    upper = density + np.log(total)
    return np.log1p(-np.exp(upper)), upper, density


@helper
def _node(
    source: tuple[float, float], target: tuple[float, float], u: float, v: float
) -> tuple[float, float, float]:
    """Map u exactly, from the guess v. Also return two derivatives, which are 0 past the EDGE."""
    lower, upper, density = log_tails(source[0], source[1], u)
    k, left = target[0], lower < _LOG_HALF
    wanted, reach = max(lower if left else upper, _LOG_EDGE), 1 / np.sqrt(max(k, 1.0))
    for _ in range(200):
        below, above, own = log_tails(k, target[1], v)
        tail = below if left else above
        rate = np.exp(own - tail) * (1 if left else -1)
        step = (wanted - tail) / rate
        bend = step * (k - np.exp(v) - rate) / 2
        step = step / (1 + bend) if abs(bend) < 0.5 else step
        v += min(max(step, -20 * reach), reach)
        if not abs(step) > 3e-5 * reach:
            break
    if wanted == _LOG_EDGE:
        return v, 0.0, 0.0
    y = np.exp(v)
    slope = np.exp(density - (k * v - y - target[1]))
    return v, slope, slope * (source[0] - np.exp(u) - (k - y) * slope)


@helper
def transfer(x: Floats, origin: float, old: tuple[float, float], new: tuple[float, float]) -> None:
    """Move ascending `x` from one fit to another.

    Where values crowd, quintic polynomials between exact nodes stand in for the special functions.
    """
    source, target = (old[0], math.lgamma(old[0])), (new[0], math.lgamma(new[0]))
    width = _STEP / np.sqrt(max(old[0], 1.0))
    for i in range(x.size):
        x[i] = np.log((x[i] - origin) / old[1])
    i, u, v, slope, curve = 0, -np.inf, np.log(new[0]), 0.0, 0.0
    while i < x.size:
        crowded = slope > 0 and i + 1 < x.size and x[i + 1] <= u + width
        end = u + width if crowded else x[i]
        gap = min(end - u, 5 * width)
        w, next_slope, next_curve = _node(source, target, end, v + gap * (slope + gap * curve / 2))
        if not crowded:
            x[i] = origin + new[1] * np.exp(w)
            i += 1
        elif next_slope == 0:
            slope = 0.0
            continue
        else:
            c1, c2 = slope * width, curve * width * width / 2
            rise, turn = w - v - c1 - c2, next_slope * width - c1 - 2 * c2
            bend = next_curve * width * width / 2 - c2
            c3, c4 = 10 * rise - 4 * turn + bend, 7 * turn - 15 * rise - 2 * bend
            c5 = rise - c3 - c4
            while i < x.size and x[i] <= end:
                t = (x[i] - u) / width
                log = v + t * (c1 + t * (c2 + t * (c3 + t * (c4 + t * c5))))
                x[i] = origin + new[1] * np.exp(log)
                i += 1
        u, v, slope, curve = end, w, next_slope, next_curve
