"""The generalised extreme value distribution, by L-moments (Hosking 1990)."""

from __future__ import annotations

import math

import numpy as np

from ..machine.compile import Floats, Ints, gufunc, helper
from ..machine.draws import mix, uniform

LEAST_BLOCKS = 10
_LN2, _LN3 = math.log(2), math.log(3)


@helper
def _bent(k: float, y: float) -> float:
    """Return (1 - exp(-k y)) / k, which is y at k = 0."""
    return -math.expm1(-k * y) / k if k else y


@helper
def _fit(x: Floats) -> tuple[float, float, float]:
    """Return the location, scale and shape k whose first three L-moments are those of sorted x."""
    n, b0, b1, b2 = x.size, 0.0, 0.0, 0.0
    for i in range(n):
        b0 += (x[i] - x[0]) / n
        b1 += (x[i] - x[0]) * i / (n * (n - 1))
        b2 += (x[i] - x[0]) * i * (i - 1) / (n * (n - 1) * (n - 2))
    spread = 2 * b1 - b0
    if spread <= 0:
        return x[0], 0.0, 0.0
    target = ((6 * b2 - 6 * b1 + b0) / spread + 3) / 2  # = (1 - 3^-k) / (1 - 2^-k)
    if not 1 + 1e-9 < target < 2 - 1e-9:  # all values but one are equal
        return np.nan, np.nan, np.nan
    k = 0.0
    for _ in range(50):
        now = _bent(k, _LN3) / _bent(k, _LN2)
        slope = (_bent(k + 1e-6, _LN3) / _bent(k + 1e-6, _LN2) - now) / 1e-6
        k -= (now - target) / slope
        if abs(now - target) < 1e-9:
            break
    gamma = math.gamma(1 + k)
    scale = spread / (_bent(k, _LN2) * gamma)
    offset = (1 - gamma) / k if abs(k) > 1e-8 else np.euler_gamma
    return x[0] + b0 - scale * offset, scale, k


@gufunc("f8[:] i8 f8[:] i8 f8[:,:]")
def return_levels(maxima: Floats, count: int, reduced: Floats, seed: int, out: Floats) -> None:
    """Write ξ + α (1 - exp(-k y)) / k at each Gumbel variate y, for `count` sorted maxima.

    Row 0 is the fit. Each further row is a fit to a sample of that size drawn from it.
    """
    out[:] = np.nan
    if count < LEAST_BLOCKS:
        return
    location, scale, k = fitted = _fit(maxima[:count])
    sample = np.empty(count)
    for row in range(out.shape[0]):
        if row:
            key, exponential = mix(seed, row), 0.0
            for i in range(count):  # by their spacings, so already in order
                exponential -= math.log1p(-uniform(key, i)) / (count - i)
                sample[count - 1 - i] = location + scale * _bent(k, -math.log(exponential))
            fitted = _fit(sample)
        for j in range(reduced.size):
            out[row, j] = fitted[0] + fitted[1] * _bent(fitted[2], reduced[j])


@gufunc("f8[:] i8[:] f8 f8[:]")
def block_maxima(x: Floats, edges: Ints, least: float, out: Floats) -> None:
    """Write the maximum of each block that has at least `least` valid values."""
    for block in range(out.size):
        count, most = 0, -np.inf
        for value in x[edges[block] : edges[block + 1]]:
            count += value == value
            most = value if value > most else most
        out[block] = most if count >= least else np.nan
