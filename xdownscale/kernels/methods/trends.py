"""The slow trend of a long run, which is taken out before mapping and put back after.

A method that widens the weather would widen the trend too. The trend T of a group in a year is the
straight line through the surrounding years of its window, read at that year; M is the group's mean.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..machine.compile import Floats, Ints, gufunc, helper
from ..machine.records import Flat
from ..machine.tiles import scratch
from ..moments import moments
from ..samples import bounded_change, settle
from .dry import is_dry
from .options import Options, options_of, unbounded


@helper
def _run(runs: Ints, k: int) -> tuple[Any, Any, Any, Any]:
    """Return a run's group, year, start and stop: unsigned, so that they index without a test."""
    label, year = np.uint64(runs[k, 0]), np.uint64(runs[k, 1])
    return label, year, np.uint64(runs[k, 2]), np.uint64(runs[k, 3])


@helper
def _smooth(sums: Floats, counts: Floats, width: int, running: Floats, line: Floats) -> None:
    """Fit a line to `width` years around each, sliding inward at the ends; a day weighs 1."""
    n = sums.size
    for k in range(5):
        running[k, 0] = 0.0
    for y in range(n):
        running[0, y + 1] = running[0, y] + counts[y]
        running[1, y + 1] = running[1, y] + counts[y] * y
        running[2, y + 1] = running[2, y] + counts[y] * y * y
        running[3, y + 1] = running[3, y] + sums[y]
        running[4, y + 1] = running[4, y] + sums[y] * y
    for y in range(n):
        a = max(min(y - width // 2, n - width), 0)
        b = min(a + width, n)
        count, total = running[0, b] - running[0, a], running[3, b] - running[3, a]
        line[y] = 0.0
        if count > 0:
            middle = (running[1, b] - running[1, a]) / count
            variance = (running[2, b] - running[2, a]) / count - middle * middle
            covariance = (running[4, b] - running[4, a] - total * middle) / count
            # The few years beside a gap would give a slope of weather.
            slope = covariance / variance if variance > width * width / 100 else 0.0
            line[y] = total / count + slope * (y - middle)


@helper
def _signal(sums: Floats, counts: Floats, width: int, level: float, line: Floats) -> float:
    """Return how much of a trend to divide by: none where it is a few storms, as in a desert.

    The line must stand out from its own error, or that error be small beside the `level`.
    """
    varied = noise = 0.0
    for y in range(sums.size):
        if counts[y] > 0:
            varied += line[y] ** 2 + (0.2 * level) ** 2
            noise += (sums[y] / counts[y] - line[y]) ** 2 * 3 / width
    return 1 - (noise / varied) ** 2 if varied > noise else 0.0


@gufunc("f8[:] i8[:,:] i8 i8 record f8[:,:]")
def slow_trend(x: Floats, runs: Ints, window: int, width: int, flat: Flat, out: Floats) -> None:
    """Write T - M for each group and year, and M after a group's last year."""
    options = options_of(flat)
    groups, n = out.shape[0], out.shape[1] - 1
    sums, counts = np.zeros((groups, n)), np.zeros((groups, n))
    for run in range(len(runs)):
        label, year, start, stop = _run(runs, run)
        total, valid = sums[label, year], 0
        for t in range(start, stop):
            if x[t] == x[t]:
                total, valid = total + x[t], valid + 1
        sums[label, year] = total
        counts[label, year] += valid
    for g in range(groups):
        total = count = 0.0
        for y in range(n):
            total, count = total + sums[g, y], count + counts[g, y]
        out[g, n] = total / max(count, 1.0)
        for y in range(n):
            sums[g, y] -= counts[g, y] * out[g, n]
    near, days, running, level = np.zeros(n), np.zeros(n), np.empty((5, n + 1)), 0.0
    for g in range(1 - window, groups):  # a group enters the window, and later leaves it
        enters, leaves = (g + window // 2) % groups, (g - window // 2 - 1) % groups
        weight = 1.0 * (g > 0)
        level += (out[enters, n] - weight * out[leaves, n]) / window
        for y in range(n):
            near[y] = near[y] - weight * sums[leaves, y] + sums[enters, y]
            days[y] = days[y] - weight * counts[leaves, y] + counts[enters, y]
        if g < 0:
            continue
        _smooth(near, days, width, running, out[g])
        if options.trace >= 0:
            share = (
                _signal(near, days, width, level, out[g]) * out[g, n] / level if level > 0 else 0.0
            )
            for y in range(n):
                out[g, y] *= share


@helper
def _factor(level: float, change: float, options: Options) -> float:
    """Return T / M, or the ratio of their odds between the bounds; held to 1/4 .. 4."""
    low, high, now = options.low, options.high, level + change
    if options.bounded:
        top, bottom = (now - low) * max(high - level, 0.0), (level - low) * max(high - now, 0.0)
    else:
        top, bottom = now, level
    return min(max(top / bottom, 0.25), 4.0) if bottom > 0 else 1.0


@helper
def _times(x: float, factor: float, options: Options) -> float:
    """Multiply what lies above the trace, so that wet stays wet; or the odds between the bounds."""
    trace, low, high = options.trace, options.low, options.high
    if not options.bounded:
        return x if is_dry(x, trace) else trace + (x - trace) * factor
    if not low < x < high:
        return x
    return low + (high - low) * (x - low) * factor / ((x - low) * factor + (high - x))


@gufunc("f8[:,:] i8[:,:] record f8[:]")
def take_out(trend: Floats, runs: Ints, flat: Flat, x: Floats) -> None:
    """Bring every year of `x` to the level M."""
    options = options_of(flat)
    for run in range(len(runs)):
        label, year, start, stop = _run(runs, run)
        level, change = trend[label, -1], trend[label, year]
        if options.trace >= 0 or options.bounded:
            factor = 1 / _factor(level, change, options)
            for t in range(start, stop):
                x[t] = _times(x[t], factor, options)
        else:
            for t in range(start, stop):
                x[t] -= change


@gufunc("f8[:,:] f8[:] f8[:] i8[:,:] record f8[:]")
def put_back(trend: Floats, obs: Floats, hist: Floats, runs: Ints, flat: Flat, d: Floats) -> None:
    """Give the result the trend. The moments of obs and hist shrink it near a bound."""
    options = options_of(flat)
    groups, low, high = trend.shape[0], options.low, options.high
    for run in range(len(runs)):
        label, year, start, stop = _run(runs, run)
        level, change = trend[label, -1], trend[label, year]
        if options.bounded:
            o, h = obs[groups + runs[run, 0]], hist[groups + runs[run, 0]]
            now = bounded_change(o, h, level + change, low, high)
            level = bounded_change(o, h, level, low, high)
            change = now - level
        if options.trace >= 0 or options.bounded:
            factor = _factor(level, change, options)
            for t in range(start, stop):
                d[t] = settle(_times(d[t], factor, options), -np.inf, low, high)
        else:
            for t in range(start, stop):
                d[t] = settle(d[t] + change, -np.inf, low, high)


@dataclass(frozen=True)
class Trend:
    """The group and year, from 0, of each value of sim, and the `width` in years of the lines."""

    labels: Ints
    years: Ints
    groups: int
    window: int
    width: int

    @cached_property
    def runs(self) -> Ints:
        """The group, year, start and stop of each stretch of values that share the first two."""
        changes = (np.diff(self.labels) != 0) | (np.diff(self.years) != 0)
        starts = np.flatnonzero(np.r_[True, changes])
        columns = (
            self.labels[starts],
            self.years[starts],
            starts,
            np.r_[starts[1:], changes.size + 1],
        )
        return np.stack(columns, axis=1, dtype=np.int64)

    def means(self, series: Floats, labels: Ints, options: Options) -> Floats:
        """Return the moments of a tile of obs or hist, where `around` needs them."""
        table = np.zeros((*series.shape[:-1], 3 * self.groups))
        if options.bounded:
            moments(series, labels, table)
        return table

    def around(
        self,
        run: Callable[[Options], Any],
        obs: Floats,
        hist: Floats,
        sim: Floats,
        options: Options,
        out: Floats,
    ) -> None:
        """Take the trend out of a tile of `sim`, call ``run(options)``, and put it into `out`."""
        shape = (*sim.shape[:-1], self.groups, int(self.years[-1]) + 2)
        trend, runs = scratch("trend", shape, np.float64), self.runs
        slow_trend(sim, runs, self.window, self.width, options, trend)
        take_out(trend, runs, options, sim)
        run(options if options.bounded else unbounded(options))
        if not options.mask:
            put_back(trend, obs, hist, runs, options, out)
