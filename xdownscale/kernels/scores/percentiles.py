"""Percentile thresholds by day of year, and the bootstrap of Zhang et al. (2005)."""

from __future__ import annotations

import numpy as np

from ..machine.compile import Floats, Ints, gufunc, helper
from ..machine.sorting import sort_pool

WINDOW = 5
_LEAST_SHARE = 0.1  # of a window's days that must be valid


@helper
def _position(n: int, p: float) -> tuple[int, float]:
    """Locate the type-8 quantile: (n + 1/3) p - 2/3, counted from 0."""
    place = min(max(1 / 3 + p * (n + 1 - 1 / 3 - 1 / 3) - 1, 0.0), n - 1)
    whole = int(place + 1e-9)
    return whole, place - whole if place - whole > 1e-9 else 0.0


@helper
def _between(low: float, high: float, share: float) -> float:
    """Interpolate as R does, to the last digit, which decides days that tie with a threshold."""
    return (1 - share) * low + share * high


@helper
def _type_8(x: Floats, p: float) -> float:
    if x[0] == x[-1]:
        return float(x[0])
    i, share = _position(x.size, p)
    return _between(x[i], x[min(i + 1, x.size - 1)], share)


@gufunc("f8[:] i8 f8 f8[:]")
def type_8(x: Floats, count: int, p: float, out: Floats) -> None:
    """Write the type-8 quantile of the first `count` of sorted values."""
    out[0] = _type_8(x[:count], p) if count else np.nan


@helper
def _resampled(x: Floats, years: Ints, size: int, p: float, left_out: int, twice: int) -> float:
    """Return the quantile with one year left out and another taken twice, from the nearer end."""
    i, share = _position(size, p)
    k, step = (0, 1) if p < 0.5 else (x.size - 1, -1)
    wanted = i if p < 0.5 else max(size - 2 - i, 0)
    passed, outer = 0, np.nan
    while 0 <= k < x.size:
        passed += (years[k] != left_out) + (years[k] == twice)
        if passed > wanted and outer != outer:
            outer = x[k]
        if passed > wanted + 1:
            if p < 0.5:
                return _between(outer, x[k], share)
            return _between(x[k], outer, share) if i < size - 1 else outer
        k += step
    return outer


@gufunc("f8[:] i4[:,:] i8[:,:,:] f8 i4[:] f8[:] f8[:]", writes=2)
def thresholds(
    x: Floats, windows: Ints, judged: Ints, p: float, keys: Ints, found: Floats, beyond: Floats
) -> None:
    """Write the quantile `p` of each day of year's window, which lists its days year by year.

    ``judged[day, year]`` lists days (or -1) that lie in the base period. For each, `beyond` is
    the share of thresholds that it passes, with its own year replaced by each other year in turn.
    """
    size, count = windows.shape[1], windows.shape[1] // WINDOW
    values, spare = np.empty(size), np.empty(size)
    years, sizes = np.empty(size, np.int32), np.empty(count, np.int64)
    sign = -1.0 if p < 0.5 else 1.0
    for day in range(windows.shape[0]):
        n = sort_pool(x, windows[day], keys, spare, values, years)
        enough = n >= _LEAST_SHARE * size
        found[day] = _type_8(values[:n], p) if enough else np.nan
        if not enough or judged.shape[1] == 0:
            continue
        sizes[:] = 0
        for i in range(n):
            years[i] //= WINDOW
            sizes[years[i]] += 1
        # An exchange of years moves the threshold by few ranks, so most days need no resampling.
        i = _position(n, p)[0]
        low = values[i - WINDOW - 2] if i >= WINDOW + 2 else -np.inf
        high = values[i + WINDOW + 3] if i + WINDOW + 3 < n else np.inf
        for year in range(count):
            for t in judged[day, year]:
                if t < 0:
                    continue
                if not low <= x[t] <= high or values[0] == values[n - 1]:
                    beyond[t] = sign * (x[t] - found[day]) > 0
                    continue
                passed = tried = 0
                for other in range(count):
                    m = n - sizes[year] + sizes[other]
                    if other != year and m >= _LEAST_SHARE * size:
                        tried += 1
                        passed += (
                            sign * (x[t] - _resampled(values[:n], years, m, p, year, other)) > 0
                        )
                beyond[t] = passed / tried
