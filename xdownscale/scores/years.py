"""Daily series laid out in whole years, in fixed units, as climate indices need them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..inputs.messages import warn
from ..inputs.quantities.measures import Measure, units_of
from ..inputs.quantities.units import SAME
from ..inputs.quantities.variables import Preset
from ..inputs.series import Series
from ..inputs.time.calendars import DAY, Ints, TimeAxis, days_before, need_daily
from ..kernels.scores import periods


def daily(array: Any, name: str, preset: Preset, purpose: str) -> Series:
    """Read a daily series, to be converted to the preset's units."""
    series = Series.read(array, name)
    need_daily(series.time, name, purpose)
    if units_of(series.data, preset) is None:
        warn(f"{name} has no units, and is assumed to be in {preset.units}. Set attrs['units'].")
    return Measure(preset, preset.units, DAY).convert(series, name)


@dataclass(frozen=True)
class Years:
    """A place for every day from the first year of a series to its last."""

    first: int
    months: Ints  # where each month starts, and the last one ends
    places: Ints  # of the days that the series has
    converted: bool

    @classmethod
    def of(cls, series: Series) -> Years:
        """Lay out a series on its own calendar."""
        axis: TimeAxis = series.time
        years = np.arange(axis.year[0], axis.year[-1] + 1)[:, None]
        before = days_before(axis.calendar, years, np.arange(1, 14) + 0 * years)
        months = np.append(0, np.cumsum(np.diff(before)))
        places = months[(axis.year - axis.year[0]) * 12 + axis.month - 1] + axis.day - 1
        return cls(int(axis.year[0]), months, places, series.conversion != SAME)

    @property
    def count(self) -> int:
        """The number of years."""
        return len(self.months) // 12

    def edges(self, months: int, first: int = 0) -> Ints:
        """Return where each period of so many months starts."""
        return np.ascontiguousarray(self.months[first::months])

    def filled(self, x: Any) -> Any:
        """Put a tile's days in their places; the others are NaN."""
        if self.converted:  # 273.15 K in float32 is not quite 0 °C, and must be no frost
            near = np.round(x, 2)
            x = np.where(abs(x - near) < 3e-5, near, x)
        if len(self.places) == self.months[-1]:
            return x
        out = np.full((*x.shape[:-1], self.months[-1]), np.nan)
        out[..., self.places] = x
        return out

    def missing(self, x: Any) -> Any:
        """Count the missing days of each month of a filled tile."""
        return np.diff(self.months) - reduce(x, self.months, periods.COUNT)

    def time(self, axis: TimeAxis, freq: str) -> Any:
        """Return the start of each year or month, in the kind of dates that `axis` has."""
        return xr.date_range(
            f"{self.first:04}-01-01",
            periods=self.count * (12 if freq == "MS" else 1),
            freq=freq,
            calendar=axis.calendar,
            use_cftime=isinstance(axis.index, xr.CFTimeIndex),
        )


def reduce(x: Any, edges: Ints, how: int) -> Any:
    """Reduce each period of a filled tile."""
    out = np.empty((*x.shape[:-1], len(edges) - 1))
    periods.reduce(np.ascontiguousarray(x, float), edges, how, out)
    return out
