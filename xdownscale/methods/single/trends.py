"""Decide whether a run is long enough to have a trend of its own."""

from __future__ import annotations

from ...kernels.methods.trends import Trend
from ..job import Job

#: Over fewer years, a trend cannot be told from the weather.
_FEWEST_YEARS = 20


def trend_of(job: Job, years: int | None) -> Trend | None:
    """Describe the trend of a sim that spans more than `years`."""
    year = job.sim.series.time.year
    if years is None or year[-1] - year[0] < max(years, _FEWEST_YEARS):
        return None
    width = min(max(years, _FEWEST_YEARS), 30) | 1
    return Trend(job.sim.labels, year - year[0], job.grouping.count, job.grouping.window, width)
