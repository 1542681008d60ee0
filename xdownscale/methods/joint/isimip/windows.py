"""Which days train each result, laid out as the kernel takes them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtrit

from ....inputs.time.calendars import Ints, year_length
from ....kernels.machine.compile import Floats
from ....kernels.machine.sorting import aligned, padded
from ....kernels.methods.isimip import adjustment
from ....kernels.methods.isimip.settings import Settings
from ...job import Job, Sample

_SIGNIFICANCE = 0.05
#: A slot's key is its place in the year, above one bit for a copy, above its time.
_COPY = 2**32


def _places(job: Job, sample: Sample) -> tuple[Ints, Ints]:
    """Return each value's place in its year, and the number of places in that year."""
    series = sample.series
    short = {each.series.time.calendar == "360_day" for each in (job.obs, job.hist, job.sim)}
    if job.grouping.group != "dayofyear" or len(short) > 1:
        return sample.labels, np.full(sample.labels.size, job.grouping.count)
    axis = series.time
    lengths = np.broadcast_to(year_length(axis.calendar, axis.year), axis.year.shape)
    return series.each(axis.day_of_year), series.each(lengths)


def _keys(places: Ints, lengths: Ints, years: Ints, times: Ints, reach: int) -> Ints:
    """Sort times by their place. Those near New Year stand again in the neighbouring year.

    The year before the first is the last, so that windows wrap round the ends of the record.
    """
    places, lengths, years = places[times].astype(np.int64), lengths[times], years[times]
    _, first, index = np.unique(years, return_index=True, return_inverse=True)
    keys = [2 * _COPY * places + times]
    for moved in (places - lengths, places + np.roll(lengths[first], 1)[index]):
        near = (moved >= -reach) & (moved <= lengths.max(initial=0) + reach)
        keys.append(((2 * moved + 1) * _COPY + times)[near])
    return np.sort(np.concatenate(keys))


def _shared(places: list[Ints], daily: bool) -> Any:
    """Mark the places that obs and hist both have, so that their windows hold the same season."""
    seen = np.array([np.bincount(each, minlength=366) > 0 for each in places])
    if daily:  # calendars differ by a day or two at a season's ends
        seen = np.any([np.roll(seen, shift, axis=1) for shift in range(-2, 3)], axis=0)
    return seen.all(axis=0)


@dataclass(frozen=True)
class Windows:
    """The slots of obs, hist and each block of sim, and the ranges of them that go together."""

    days: Ints
    years: Ints
    edges: Ints
    tasks: Ints
    #: Student's t at which a trend over so many years is significant.
    critical: Floats

    @classmethod
    def of(cls, job: Job) -> Windows:
        """Lay out the samples of a job."""
        samples, reach = (job.obs, job.hist, job.sim), job.grouping.window // 2
        places, lengths = zip(*(_places(job, each) for each in samples), strict=True)
        years = [each.series.each(each.series.time.year) for each in samples]
        years = [each - each.min() for each in years]
        shared, blocks = _shared([*places[:2]], job.grouping.group == "dayofyear"), job.blocks()
        parts = [(k, np.flatnonzero(shared[places[k]])) for k in (0, 1)]
        parts += [(2, np.arange(first, stop)) for first, stop in blocks[:, :2]]
        keys = [_keys(places[k], lengths[k], years[k], times, reach) for k, times in parts]
        starts = np.cumsum([0, *map(len, keys)])
        tasks = []
        for part, mapped in enumerate(blocks[:, 2:], 2):
            centres = 2 * _COPY * np.unique(places[2][slice(*mapped)]).astype(np.int64)[:, None]
            window = centres + 2 * _COPY * np.array([-reach, reach + 1])
            wanted = (0, window), (1, window), (part, window), (part, centres + mapped)
            tasks.append(np.hstack([starts[k] + np.searchsorted(keys[k], x) for k, x in wanted]))
        days = [each % _COPY for each in keys]
        when = [years[k][each] for (k, _), each in zip(parts, days, strict=True)]
        counts = np.arange(max(each.max() for each in years) + 2)
        return cls(
            np.concatenate(days).astype(np.int32),
            np.concatenate(when).astype(np.int32),
            starts[[0, 1, 2, -1]].astype(np.int64),
            np.concatenate(tasks).astype(np.int64),
            stdtrit(np.maximum(counts - 2, 1), 1 - _SIGNIFICANCE / 2),
        )


def adjust_tile(
    obs: Floats, hist: Floats, sim: Floats, windows: Windows, settings: Settings, out: Floats
) -> None:
    """Run the kernel on some cells."""
    keys = aligned(padded(int((windows.tasks[:, 1::2] - windows.tasks[:, ::2]).max())))
    adjustment.adjust(obs, hist, sim, *vars(windows).values(), settings, keys, out)
