"""One cell's series, and the statistics of it that an audit compares, with their noise."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...inputs.series import Series
from ...inputs.time.calendars import DAY, Ints

Floats = NDArray[np.float64]
NAN = np.float64(np.nan)


class Estimate(NamedTuple):
    """A statistic and its standard error."""

    value: Any
    error: Any


@dataclass(frozen=True)
class Times:
    """The labels of a series' values."""

    month: Ints  # from 0
    slot: Ints  # the month and the time of day, as in ``month + 12 * time``
    year: Ints  # from 0
    ticks: Ints
    #: The index of the first value of each month that has a whole day on either side.
    edges: Ints
    a_day: int

    @classmethod
    def of(cls, series: Series) -> Times:
        """Label a series."""
        axis, step = series.time, series.time.step or DAY
        a_day, year = max(1, DAY // step), axis.season_year
        slot = axis.month - 1 + 12 * (axis.second // step)
        edges = np.flatnonzero(np.diff(axis.month)) + 1
        edges = edges[(edges >= a_day) & (edges + a_day <= len(axis)) & (step <= DAY)]
        edges = edges[axis.ticks[edges + a_day - 1] - axis.ticks[edges - a_day] == 2 * a_day - 1]
        labels = map(series.each, (axis.month - 1, slot, year - year[0], axis.ticks))
        month, slot, year, ticks = labels
        return cls(month, slot, year, ticks, edges, a_day)


def means(labels: Ints, values: Any, size: int = 0) -> Floats:
    """Average by label. A label without values gets NaN."""
    return np.asarray(np.bincount(labels, values, size) / np.bincount(labels, minlength=size))


def full_years(year: Ints) -> Ints:
    """List the years that have at least half the values of the fullest."""
    counts = np.bincount(year)
    return np.flatnonzero(2 * counts >= counts.max())


class Sample:
    """The values of a series where `kept`. There must be some."""

    def __init__(self, values: Floats, times: Times, kept: NDArray[np.bool_]) -> None:
        at: Any = slice(None) if kept.all() else kept
        self.values, self.size, self.a_day = values[at], int(kept.sum()), times.a_day
        self.slot, self.year, self.ticks = times.slot[at], times.year[at], times.ticks[at]
        self.counts = np.bincount(self.slot, minlength=12 * (times.a_day + 1))
        self.cycle = means(self.slot, self.values, self.counts.size)
        self.anomalies = self.values - self.cycle[self.slot]
        self.years = full_years(self.year)

    def by_year(self, values: Any) -> Floats:
        """Average over each full year."""
        return means(self.year, values)[self.years]

    @cached_property
    def follows(self) -> NDArray[np.bool_]:
        """Whether each value but the first comes straight after the one before."""
        return np.asarray(np.diff(self.ticks) == 1)

    @cached_property
    def weather(self) -> Floats:
        """The anomalies without their slow trend: a line from 10 years on, a parabola from 50."""
        if self.years.size < 10:
            return self.anomalies
        fit = np.polyfit(self.years, self.by_year(self.anomalies), 1 + (self.years.size >= 50))
        return np.asarray(
            self.anomalies - np.polyval(fit, np.arange(self.year.max() + 1))[self.year]
        )

    @cached_property
    def persistence(self) -> Any:
        """The correlation of each anomaly with the next."""
        a, b = self.weather[:-1][self.follows], self.weather[1:][self.follows]
        return a @ b / np.sqrt((a @ a) * (b @ b))

    @cached_property
    def independent(self) -> float:
        """The number of independent values that the series is worth."""
        r = min(max(float(np.nan_to_num(self.persistence)), 0), 0.999)
        return max(1, self.size * (1 - r) / (1 + r))

    def _error(self, values: Floats) -> Any:
        """Return the standard error of a mean: from the values or the years, whichever is more."""
        variance, years = values.var() / self.independent, self.by_year(values)
        if years.size > 2:
            variance = max(variance, np.mean(np.diff(years) ** 2) / 2 / years.size)
        return np.sqrt(variance)

    @cached_property
    def mean(self) -> Estimate:
        """The mean of the months' means, so that gaps in one season do not shift it."""
        return Estimate(self.cycle[self.counts > 0].mean(), self._error(self.weather))

    @cached_property
    def spread(self) -> Estimate:
        """The standard deviation of the anomalies."""
        squares = self.weather**2
        value = np.sqrt(squares.sum() / (self.size - np.count_nonzero(self.counts)))
        return Estimate(value, self._error(squares) / (2 * value))

    @cached_property
    def yearly_spread(self) -> Any:
        """The standard deviation of the years' means, about the trend."""
        return self.by_year(self.weather).std(ddof=2) if self.years.size >= 10 else NAN

    def share_from(self, threshold: float) -> Estimate:
        """Return the share of values that reach a threshold, with the months weighted equally."""
        reach = self.values >= threshold
        shares = means(self.slot, reach, self.counts.size)
        return Estimate(shares[self.counts > 0].mean(), self._error(reach - shares[self.slot]))

    def tail(self, sign: int) -> tuple[Estimate, Any]:
        """Return the mean of the highest or lowest 1 %, and its distance from the next value."""
        if self.size < 100:
            return Estimate(NAN, NAN), NAN
        count = self.size // 100
        top = np.partition(sign * self.values, -count - 1)[-count - 1 :]
        excess = top[1:] - top[0]
        error = np.sqrt(
            2 * self.a_day * np.mean(excess**2) / count
        )  # extremes come in pairs of days
        return Estimate(sign * top[1:].mean(), error), excess.mean()

    def dry_spells(self, threshold: float) -> Estimate:
        """Return the mean length of dry spells, from the chance that a dry day is the last."""
        dry = self.values < threshold
        starts = dry[:-1] & self.follows
        ends = np.sum(starts & ~dry[1:])
        length = starts.sum() / ends if ends >= 10 else NAN
        return Estimate(length, length / math.sqrt(max(ends, 1)))
