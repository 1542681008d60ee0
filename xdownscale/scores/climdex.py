"""The ETCCDI indices of whatever variables are at hand."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..inputs.cells import per_cell, unflatten
from ..inputs.datasets import Data, as_dataset, merged
from ..inputs.messages import InputError, listed, names, one_of, whole, year_span
from ..inputs.quantities.measures import Measure
from ..inputs.quantities.variables import RAIN, TEMPERATURE, recognise
from ..inputs.series import Series
from ..inputs.space.grids import find_grid
from ..inputs.space.matching import onto
from ..inputs.time.calendars import DAY
from .indices import INDICES, Base, Tile
from .inputs import FLAT, OWN, named, recorded
from .years import Years, daily

_NAMES = {
    "tasmax": (r"tasmax(adjust)?|tmax|tx|mx2t", "maximum"),
    "tasmin": (r"tasmin(adjust)?|tmin|tn|mn2t", "minimum"),
    "tas": (r"tas(adjust)?|tmean|tavg|tg|t2m", "mean"),
    "pr": (r"pr(adjust)?", None),
}


def _described(array: xr.DataArray, method: str | None) -> bool:
    """Tell whether attributes mark a daily air temperature of this kind or, with None, rain."""
    if method is None:
        snow = re.search(
            "snow|prsn|convective|prc$", f"{array.attrs.get('standard_name')} {array.name}"
        )
        return recognise([array]) is RAIN and not snow
    air = array.attrs.get("standard_name") == "air_temperature"
    first = re.search(r"time: *(\w+)", str(array.attrs.get("cell_methods")))
    return air and first is not None and first[1] == method


def _find(data: Any, name: str) -> dict[str, xr.DataArray]:
    """Recognise the variables by name, or else by what their attributes say."""
    if isinstance(data, xr.DataArray) and data.name is None:
        data = data.rename("unnamed")
    arrays = list(as_dataset(data, name).data_vars.values())
    found: dict[str, xr.DataArray] = {}
    for role, (pattern, method) in _NAMES.items():
        fits = [a for a in arrays if re.fullmatch(pattern, str(a.name).lower())]
        fits = fits or [a for a in arrays if _described(a, method)]
        if len(fits) > 1 and role != "tas":
            raise InputError(
                f"Any of {listed(a.name for a in fits)} in {name} could be {role!r}. Rename one so."
            )
        found |= {role: fits[0]} if len(fits) == 1 else {}
    return found


def _sources(found: Mapping[str, Any]) -> dict[str, tuple[str, ...]]:
    """Name the variables behind each source of indices that is at hand."""
    sources: dict[str, tuple[str, ...]] = {role: (role,) for role in found}
    if {"tasmax", "tasmin"} <= found.keys():
        return sources | dict.fromkeys(("range", "mean"), ("tasmax", "tasmin"))
    return sources | ({"mean": ("tas",)} if "tas" in found else {})


def _chosen(indices: Any, freq: str, sources: Mapping[str, Any]) -> list[str]:
    for name in (wanted := [str(name).lower() for name in names(indices)]):
        one_of("indices", name, INDICES)
        source = INDICES[name].source
        if freq == "MS" and not INDICES[name].monthly:
            raise InputError(f"{name} is defined for years only. Use freq='YS'.")
        if source not in sources:
            needs = "'tasmax' and 'tasmin'" if source in ("range", "mean") else repr(source)
            raise InputError(f"{name} needs {needs}, which the data lack.")
    wanted = wanted or [
        name for name, i in INDICES.items() if i.source in sources and (i.monthly or freq == "YS")
    ]
    if not wanted:
        raise InputError(
            "climdex needs variables named 'tasmax', 'tasmin' or 'pr', and found none."
        )
    return list(dict.fromkeys(wanted))


@dataclass(frozen=True)
class _Task:
    """The indices of one source. Its series come first, then a reference or the hemisphere."""

    source: str
    indices: list[str]
    layouts: list[Years]
    months: int
    options: dict[str, Any]
    base: Base | None

    def __call__(self, *arrays: Any) -> None:
        filled = [years.filled(x) for years, x in zip(self.layouts, arrays, strict=False)]
        x, years = filled[0], self.layouts[0]
        if self.source in ("range", "mean") and len(filled) == 2:
            x = x - filled[1] if self.source == "range" else (x + filled[1]) / 2
        south = arrays[-2] > 0 if self.source == "mean" else False
        tile = Tile(x, years, years.edges(self.months), self.options, self.base, filled[-1], south)
        blanks = tile.blanks()
        for name, out in zip(
            self.indices, np.split(arrays[-1], len(self.indices), -1), strict=True
        ):
            out[...] = INDICES[name].formula(tile) + (0 if name == "gsl" else blanks)


def _base(base: Any, layouts: list[Years]) -> Base:
    source, name = layouts[-1], "the reference" if len(layouts) > 1 else "the data"
    held = source.first, source.first + source.count - 1
    first, last = held if base is None else year_span("base", base)
    if first < held[0] or last > held[1]:
        raise InputError(
            f"base={base!r} is not within the years of {name}, {held[0]} to {held[1]}. Choose "
            "another base, or give a reference that covers it."
        )
    return Base.of(layouts[0], source if len(layouts) > 1 else None, first, last)


def _south(series: Series, hemisphere: str | None) -> Series:
    grid = find_grid(series.data)
    south = grid.lat < 0 if grid and hemisphere is None else xr.Variable((), hemisphere == "south")
    return Series(xr.DataArray(south).expand_dims(FLAT), (FLAT,))


def climdex(
    data: Data,
    base: Any,
    freq: str,
    indices: Any,
    reference: Data | None,
    max_missing: Any,
    spells_across_years: bool | None,
    hemisphere: str | None,
    rnnmm: Any,
) -> xr.Dataset:
    """Compute the indices, source by source."""
    call = {k: v for k, v in locals().items() if k not in ("data", "reference")}
    one_of("freq", freq, ("YS", "MS"))
    one_of("hemisphere", hemisphere, (None, "north", "south"))
    if spells_across_years not in (None, True, False):
        raise InputError(
            f"spells_across_years must be True, False or None; got {spells_across_years!r}."
        )
    if max_missing is not None and np.shape(max_missing) != (2,):
        raise InputError(f"max_missing must be (days a month, days a year); got {max_missing!r}.")
    options = {
        "max_missing": [whole("max_missing", days, 0) for days in max_missing or (366, 366)],
        "spells_across_years": spells_across_years,
        "rnnmm": Measure(RAIN, RAIN.units, DAY).number("rnnmm", rnnmm) * (1 - 1e-7),  # for float32
    }
    found = _find(data, "the data")
    references = None if reference is None else _find(reference, "reference")
    sources, results = _sources(found), {}
    wanted = _chosen(indices, freq, sources)
    for source in dict.fromkeys(INDICES[name].source for name in wanted):
        own = [name for name in wanted if INDICES[name].source == source]
        preset = RAIN if source == "pr" else TEMPERATURE
        series = [daily(found[v], str(found[v].name), preset, "climdex") for v in sources[source]]
        thresholds = any(INDICES[name].percentile for name in own)
        if thresholds and references is not None:
            if source not in references:
                raise InputError(f"reference has no {source!r}. Add it, or leave out its indices.")
            other = daily(references[source], "reference", preset, "climdex")
            series += onto(series[0], "the data", {"reference": other}, None)
        layouts = [Years.of(each) for each in series]
        time, dim = layouts[0].time(series[0].time, freq), series[0].time.dim
        days = _base(base, layouts) if thresholds else None
        task = _Task(source, own, layouts, 12 if freq == "YS" else 1, options, days)
        series += [_south(series[0], hemisphere)] if source == "mean" else []
        flat = per_cell(task, series, [], FLAT, len(own) * len(time))
        table = unflatten(flat, FLAT, {FLAT: len(own), dim: len(time)}).assign_coords({dim: time})
        for k, name in enumerate(own):
            index = table.isel({FLAT: k}).transpose(*series[0].data.dims, ...)
            words = INDICES[name].long_name.format(**options)
            results[name] = named(index, name, words, INDICES[name].units)
    inputs = {OWN: data} | ({} if reference is None else {"reference": reference})
    return recorded(merged(results[name] for name in wanted), "climdex", inputs, call)
