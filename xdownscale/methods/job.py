"""The inputs of one call, checked and aligned once."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..inputs.calendars import Ints, common_step
from ..inputs.cells import per_cell
from ..inputs.groups import Grouping, year_blocks
from ..inputs.matching import by_label, onto
from ..inputs.measures import Measure
from ..inputs.messages import InputError, warn
from ..inputs.series import Series
from ..inputs.variables import recognise
from ..kernels import moments
from ..kernels import options as place
from ..kernels.compile import Floats
from .limits import Limits
from .options import PERTURBING, Options


@dataclass(frozen=True)
class Sample:
    """A series with the group of each of its values."""

    series: Series
    labels: Ints
    groups: int
    stored_moments: Series | None = None

    @classmethod
    def of(cls, series: Series, grouping: Grouping) -> Sample:
        """Group a series on its own calendar."""
        return cls(series, series.each(grouping.labels(series.time)), grouping.count)

    def moments(self) -> Series:
        """Return each group's count, mean and standard deviation."""
        if self.stored_moments is not None:
            return self.stored_moments
        table = per_cell(moments.moments, [self.series], [self.labels], "moment", 3 * self.groups)
        return Series(table, ("moment",))


@dataclass(frozen=True)
class Job:
    """Everything that a method needs."""

    method: str
    options: Options
    measure: Measure
    limits: Limits
    grouping: Grouping
    obs: Sample
    hist: Sample
    sim: Sample

    @classmethod
    def of(cls, method: str, options: Options, sim: Any, obs: Any, hist: Any) -> Job:
        """Check the series and put them on the cells, and in the units, of obs.

        In training there is no sim, and hist stands in for it.
        """
        pool = options.get("pool") or ()
        series = {"obs": Series.read(obs, "obs"), "hist": Series.read(hist, "hist", pool)}
        if sim is not None:
            series["sim"] = Series.read(sim, "sim")
        if pooled := [dim for dim in pool if dim in obs.dims]:
            raise InputError(f"pool={pooled[0]!r} is also a dimension of obs. Pool only members.")
        arrays = {name: each.data for name, each in series.items()}
        step = common_step({name: each.time.step for name, each in series.items()})
        measure = Measure.of(arrays, recognise(reversed(arrays.values())), step)
        series = {name: measure.convert(each, name) for name, each in series.items()}
        limits = Limits.of(options, measure)
        training = [series["obs"].time, series["hist"].time]
        grouping = Grouping.of(options.get("group", "season"), options.get("window"), training)
        if sim is not None:
            labels = {name: grouping.labels(each.time) for name, each in series.items()}
            wanted = "obs" if method in PERTURBING else "sim"
            _say_short(labels, wanted, grouping)
            grouping.need_seen(labels.pop(wanted), wanted, labels)
        observed = series.pop("obs")
        measure.say_assumed()
        _need_wet_values(observed, measure, limits)
        placed = onto(observed, "obs", series, options["regrid"])
        past = by_label(placed[0], placed[-1], ("hist", "sim"))
        samples = (Sample.of(each, grouping) for each in (observed, past, placed[-1]))
        return cls(method, options, measure, limits, grouping, *samples)

    @property
    def timed(self) -> Sample:
        """The sample whose time axis the result takes."""
        return self.obs if self.method in PERTURBING else self.sim

    def blocks(self) -> Ints:
        """Return the blocks of years of sim."""
        years = self.options.get("year_window"), self.options.get("year_step", 0)
        return year_blocks(self.sim.series.time, *years)

    def packed(self, extra: dict[int, float] | None = None) -> Floats:
        """Lay the options out for a kernel."""
        trace, low, high, bounded = dataclasses.astuple(self.limits)
        return place.pack(
            {
                place.TRACE: -np.inf if trace is None else trace,
                place.LOW: -np.inf if low is None else low,
                place.HIGH: np.inf if high is None else high,
                place.BOUNDED: bounded,
                place.SEED: self.options["seed"] % 2**53,
                **(extra or {}),
            }
        )

    def run(
        self, kernel: Any, series: list[Series], constants: list[Any], dtype: Any
    ) -> xr.DataArray:
        """Run a kernel whose result is a series in time."""
        axis = self.timed.series.time
        return per_cell(kernel, series, constants, self.time_dim, len(axis), dtype)

    @property
    def time_dim(self) -> Hashable:
        """The name of the result's time dimension."""
        return self.timed.series.time.dim


def _say_short(labels: dict[str, Ints], wanted: str, grouping: Grouping) -> None:
    """Warn of a series that is too short to train any group, even without missing values."""
    sizes = {name: np.bincount(each).max() * grouping.window for name, each in labels.items()}
    for name, size in sizes.items():
        if name != wanted and size < 10 and 8 * size < max(sizes.values()):
            warn(
                f"{name} has at most {size} values in a window, which may be too few and give NaN. "
                "Use a longer period, a wider window or larger groups."
            )


def _need_wet_values(obs: Series, measure: Measure, limits: Limits) -> None:
    """Catch a flux that is taken for mm/day for want of units, where it costs no computing."""
    at_hand = measure.units is None and obs.data.chunks is None and obs.data.size
    if at_hand and limits.trace and 0 < float(obs.data.max()) < limits.trace:
        raise InputError(
            f"No input has units, and all of obs is below trace={limits.trace:g}, so every "
            "result would be 0. Set attrs['units'], or give trace in the units of the data."
        )
