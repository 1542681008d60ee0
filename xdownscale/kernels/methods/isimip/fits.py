"""Fit a distribution, test the fit, and map values from one fit to another.

A fit is (mean, standard deviation) for the normal, and (shape, scale) above `origin` otherwise.
"""

from __future__ import annotations

import math

import numpy as np

from ...machine.compile import Floats, helper
from ...samples import deviation, mean
from . import gamma
from .settings import GAMMA, NORMAL

#: The largest Kolmogorov-Smirnov distance of a fit that is used.
_FARTHEST = 0.5
#: The normal scores and the cumulative hazards at the probabilities EDGE and 1 - EDGE.
_SCORES = -6.361340902404056, 6.361340889697422
_LOG_HAZARDS = math.log(-math.log1p(-gamma.EDGE)), math.log(-math.log(gamma.EDGE))


@helper
def _weibull(x: Floats, origin: float, spare: Floats) -> tuple[float, float]:
    """Solve the likelihood equation for the shape by Halley's method."""
    logs = spare[: x.size]
    for i in range(x.size):
        logs[i] = np.log(x[i] - origin)
    centre = mean(logs)
    k, total = 1.28 / deviation(logs, centre), np.nan
    for _ in range(100):
        s0 = s1 = s2 = s3 = 0.0
        for i in range(x.size):
            z = logs[i] - centre
            weight = np.exp(k * z)
            s0, s1, s2, s3 = s0 + weight, s1 + weight * z, s2 + weight * z * z, s3 + weight * z**3
        m1, m2, m3 = s1 / s0, s2 / s0, s3 / s0
        spread, skew = m2 - m1 * m1, m3 - 3 * m1 * m2 + 2 * m1**3
        slope = spread + 1 / (k * k)
        step = (1 / k - m1) / slope
        bend = step * (skew - 2 / k**3) / (2 * slope)
        step = min(max(step / (1 + bend) if abs(bend) < 0.5 else step, -k / 2), k)
        total = np.log(s0 / x.size) + step * (m1 + step * spread / 2)
        k += step
        if not abs(step) > 1e-3 * k:
            break
    return k, np.exp(centre + total / k)


@helper
def fit(kind: int, x: Floats, origin: float, spare: Floats) -> tuple[float, float]:
    """Fit by maximum likelihood. The second parameter is NaN where there is no fit."""
    varies = False
    for i in range(x.size):
        if x[i] != x[0]:
            varies = True
            break
    if not varies:
        return np.nan, np.nan
    if kind == NORMAL:
        first = mean(x)
        second = deviation(x, first)
    elif kind == GAMMA:
        first, second = gamma.fit(x, origin)
    else:
        first, second = _weibull(x, origin, spare)
    return first, second if 0 < second < np.inf else np.nan


@helper
def _probability(kind: int, fitted: tuple[float, float], origin: float, value: float) -> float:
    first, second = fitted
    if kind == NORMAL:
        return math.erfc((first - value) / (second * math.sqrt(2))) / 2
    u = np.log((value - origin) / second)
    if kind == GAMMA:
        return float(np.exp(gamma.log_tails(first, math.lgamma(first), u)[0]))
    return float(-np.expm1(-np.exp(first * u)))


@helper
def surely_close(kind: int, fitted: tuple[float, float], origin: float, x: Floats) -> bool:
    """Bound the distance of a fit from three points of `x`, which is roughly in order."""
    last, last_p, last_share = -np.inf, 0.0, 0.0
    for quarter in range(1, 4):
        value, count = max(x[quarter * x.size // 4], last), 0
        for i in range(x.size):
            count += x[i] <= value
        p, share = _probability(kind, fitted, origin, value), count / x.size
        if max(share - last_p, p - last_share) > _FARTHEST:
            return False
        last, last_p, last_share = value, p, share
    return min(last_p, last_share) >= 1 - _FARTHEST


@helper
def close(kind: int, fitted: tuple[float, float], origin: float, x: Floats) -> bool:
    """Tell whether a fit is near enough to the sorted `x`."""
    for i in range(x.size):
        p = _probability(kind, fitted, origin, x[i])
        if max((i + 1) / x.size - p, p - i / x.size) > _FARTHEST:
            return False
    return True


@helper
def transfer(
    kind: int, x: Floats, origin: float, old: tuple[float, float], new: tuple[float, float]
) -> None:
    """Give ascending `x` the values that have, in the new fit, their probabilities in the old."""
    if kind == NORMAL:
        for i in range(x.size):
            x[i] = new[0] + new[1] * min(max((x[i] - old[0]) / old[1], _SCORES[0]), _SCORES[1])
    elif kind == GAMMA:
        gamma.transfer(x, origin, old, new)
    else:
        for i in range(x.size):
            hazard = old[0] * np.log((x[i] - origin) / old[1])
            hazard = min(max(hazard, _LOG_HAZARDS[0]), _LOG_HAZARDS[1])
            x[i] = origin + new[1] * np.exp(hazard / new[0])
