"""Make one Dataset of several files."""

from __future__ import annotations

import contextlib
import datetime
import itertools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..inputs.datasets import tidy
from ..inputs.identity.runs import in_line, run_of
from ..inputs.messages import InputError, LeftOutWarning, listed, warn
from ..inputs.quantities.units import SAME, conversion
from ..inputs.quantities.validity import LIMITS, masked
from ..inputs.space.grids import SAME_PLACE, USUAL_NAMES
from ..inputs.time.calendars import read_time, time_dim
from . import attributes, periods
from .contents import Source
from .stations import are_series, join_tables, stems

Files = Sequence[tuple[Source, xr.Dataset]]
_PACKING = ("scale_factor", "add_offset", "dtype", "_FillValue", "missing_value", "_Unsigned")
_DEGREES = {"rlat", "rlon", *USUAL_NAMES["latitude"], *USUAL_NAMES["longitude"]}
#: The share of a cell by which the same axis may differ between files.
_CELL_TOLERANCE = 2e-3


def time_bounds(dataset: xr.Dataset) -> Hashable | None:
    """Name the variable that holds the start and end of each time step."""
    if (time := time_dim(dataset)) is None:
        return None
    axis = dataset.variables[time]
    names = ((axis.encoding | axis.attrs).get("bounds"), f"{time}_bnds", f"{time}_bounds")
    return next((n for n in names if n in dataset.variables and dataset[n].ndim == 2), None)


def _differ_by_rounding(name: Hashable, one: xr.Variable, other: xr.Variable) -> bool:
    if one.sizes != other.sizes or one.dims != other.dims or not one.size:
        return False
    a, b = one.values.astype(float), other.values.astype(float)
    degrees = str(name).lower() in _DEGREES or str(one.attrs.get("units")).startswith("degree")
    slack = max(2 * SAME_PLACE * degrees, 1.2e-7 * np.nanmax(abs(a), initial=0))
    if one.dims == (name,) and one.size > 1:
        cell = abs(np.diff(a)).min()
        if degrees or str(name).lower() in ("x", "y") or one.attrs.get("axis") in ("X", "Y"):
            slack = max(slack, _CELL_TOLERANCE * cell)
        slack = min(slack, cell / 10)
    return np.allclose(a, b, rtol=0, atol=slack, equal_nan=True)


def _same_axis(one: xr.Variable, other: xr.Variable) -> bool:
    if one is other:
        return True
    return one.ndim == 1 and one.dtype == other.dtype and one.identical(other)


def snap_coords(datasets: list[xr.Dataset]) -> list[xr.Dataset]:
    """Give coordinates that differ only by rounding the values of the first file."""
    known: dict[Hashable, xr.Variable] = {}
    snapped = []
    for dataset in datasets:
        time, same = time_dim(dataset), {}
        for name, coord in dataset.coords.variables.items():
            if coord.dtype.kind == "f" and time not in coord.dims:
                first = known.setdefault(name, coord)
                if not _same_axis(first, coord) and _differ_by_rounding(name, first, coord):
                    same[name] = first
        snapped.append(dataset.assign_coords(same) if same else dataset)
    return snapped


def align_monthly_stamps(arrays: list[xr.DataArray]) -> list[xr.DataArray]:
    """Give monthly fields from GRIB the same stamps: ERA5's differ by the step of their source."""
    timed = {k: a.indexes[dim] for k, a in enumerate(arrays) if (dim := time_dim(a)) is not None}
    kinds = [arrays[k].attrs.get("GRIB_stepType") for k in timed]
    if len(timed) < 2 or None in kinds:
        return arrays
    months = {k: np.asarray(12 * index.year + index.month) for k, index in timed.items()}
    if any(len(set(each)) < len(each) for each in months.values()):
        return arrays
    stamps = pd.concat([pd.Series(np.asarray(timed[k]), months[k]) for k in timed]).groupby(level=0)
    first, last = stamps.min(), stamps.max()
    means = all(str(kind).startswith("avg") for kind in kinds)
    if (last - first).max() > datetime.timedelta(days=1) or not (means or len(first) > 1):
        return arrays
    return [
        a.assign_coords({time_dim(a): a[time_dim(a)].variable.copy(data=first[months[k]].values)})
        if k in timed
        else a
        for k, a in enumerate(arrays)
    ]


def check_units(name: Hashable, parts: Files) -> None:
    """Refuse a variable whose files differ in units."""
    units = {str(dataset.variables[name].attrs.get("units", "")): s for s, dataset in parts[::-1]}
    one = str(parts[0][1].variables[name].attrs.get("units", ""))
    for other, source in units.items():
        with contextlib.suppress(InputError):
            if one == other or conversion(one, other) == SAME:
                continue
        raise InputError(
            f"{name!r} is in {one!r} in {parts[0][0]} but {other!r} in {source}. Open them apart."
        )


def _unpacked(array: xr.DataArray) -> xr.DataArray:
    """Forget how one file stored its values, which need not suit those of the others."""
    array, packing = masked(array).copy(deep=False), array.encoding
    array.attrs.pop("actual_range", None)
    array.encoding = {k: v for k, v in packing.items() if k not in _PACKING}
    return array


def _alike(arrays: Sequence[xr.DataArray]) -> list[xr.DataArray]:
    """Drop the packing and the labels in which the files of one variable differ."""
    storage = {repr([(a.encoding | a.attrs).get(k) for k in _PACKING + LIMITS]) for a in arrays}
    if len(storage) > 1:
        arrays = [_unpacked(array) for array in arrays]
    for label in ("expver", "number"):  # ERA5's files have these in several forms, or not at all
        forms = {a[label].dims if label in a.coords else None for a in arrays}
        if len(forms) > 1 or (label == "expver" and forms == {()}):
            arrays = [a if label in a.dims else a.drop_vars(label, errors="ignore") for a in arrays]
    return list(arrays)


def _repeated_variable(name: Hashable, parts: Files) -> xr.DataArray | None:
    """Return a variable that the files of several others each hold, if it is the same in all."""
    beside: dict[Any, list[tuple[Source, xr.Dataset]]] = {}
    for source, dataset in parts:
        beside.setdefault(frozenset(dataset.data_vars), []).append((source, dataset))
    if len(beside) < 2:
        return None
    first, *others = (_join_variable(name, each) for each in beside.values())
    time = time_dim(first)
    same = all(first[time].variable.equals(other[time].variable) for other in others)
    return first if same and all(first.variable.equals(o.variable) for o in others) else None


def join_in_time(arrays: Sequence[xr.DataArray]) -> xr.DataArray:
    """Join the parts of a variable, which follow one another in time."""
    if len(arrays) == 1:
        return arrays[0]
    arrays, time = _alike(arrays), time_dim(arrays[0])
    joined = xr.concat(arrays, time, coords="minimal", compat="equals", join="exact")
    if len({repr(array[time].encoding.get("units")) for array in arrays}) > 1:
        joined[time].encoding["dtype"] = np.dtype(float)  # whole days may no longer do
    return joined


def _overlapping_run(name: Hashable, parts: Files) -> xr.DataArray | None:
    """Join files that overlap, if they say that they are of one run and each has its own start."""
    runs = [run_of(dataset.attrs) for _, dataset in parts]
    if not all(run.model and run.experiment for run in runs) or (places := in_line(runs)) is None:
        return None
    starts = {(k, d.indexes[time_dim(d)].min()) for k, (_, d) in zip(places, parts, strict=True)}
    if len(starts) < len(parts):
        return None
    experiments: dict[Any, list[periods.Piece]] = {}
    for k in np.argsort(places, kind="stable"):
        experiments.setdefault(runs[k].experiment, []).append((parts[k][0], parts[k][1][name]))
    pieces, repeats = periods.each_step_once(name, experiments)
    joined = join_in_time([array for _, array in pieces])
    if repeats:
        warn(" ".join(repeats[:4]), LeftOutWarning)
    return joined


def _join_variable(name: Hashable, parts: Files) -> xr.DataArray:
    """Join one variable's files in time or, if each is a station, by station."""
    first = parts[0][1][name]
    if len(parts) == 1 or (time := time_dim(first)) is None:
        return first
    parts = sorted(parts, key=lambda part: part[1].indexes[time].min())
    arrays = [dataset[name] for _, dataset in parts]
    spans = [array.indexes[time] for array in arrays]
    stations = {str(array["station"].values) for array in arrays if "station" in array.coords}
    if len(stations) < 2 and all(a.max() < b.min() for a, b in itertools.pairwise(spans)):
        return join_in_time(arrays)
    arrays = _alike(arrays)
    if any(array.dims != (time,) for array in arrays) or (
        len(stations) < len(parts) and any(s.name.endswith((".nc", ".zarr")) for s, _ in parts)
    ):
        if (shared := _repeated_variable(name, parts)) is not None:
            return shared
        if len(stations) < 2 and (run := _overlapping_run(name, parts)) is not None:
            return run
        raise InputError(
            f"The files of {name!r} overlap in time, as runs or scenarios do: "
            f"{listed(source for source, _ in parts)}. Narrow the pattern, or take each run "
            "apart with xdownscale.open_runs."
        )
    named = [
        a if "station" in a.coords else a.assign_coords(station=s)
        for a, s in zip(arrays, stems([source for source, _ in parts]), strict=True)
    ]
    joined = xr.concat(named, "station", coords="different", compat="equals", join="outer")
    return joined.transpose(time, ...)


def _places(index: Any, dates: Any) -> Any:
    """Find dates in an index, or give -1. Hashing a model's dates is slow, and seldom needed."""
    whole, own = index.values, dates.values
    if own.size and own.dtype == whole.dtype == object:
        with contextlib.suppress(TypeError):  # of another calendar
            first = int(np.searchsorted(whole, own[0]))
            if whole[first : first + own.size].tobytes() == own.tobytes():  # the very same objects
                return np.arange(first, first + own.size)
    return index.get_indexer(dates)


def _with_time_bounds(merged: xr.Dataset, datasets: list[xr.Dataset]) -> xr.Dataset:
    """Keep the time bounds, if the files give one pair for every step."""
    if (time := time_dim(merged)) is None:
        return merged
    merged = merged.copy()
    axis, index = merged.variables[time], merged.indexes[time]
    axis.attrs.pop("bounds", None)
    axis.encoding.pop("bounds", None)
    given = [d[name].transpose(time, ...) for d in datasets if (name := time_bounds(d))]
    if not given or not index.is_unique or len({(b.dtype.kind, b.shape[1]) for b in given}) > 1:
        return merged
    values, known = np.empty((len(index), given[0].shape[1]), given[0].dtype), np.zeros(len(index))
    for bounds in given:
        rows, own = _places(index, bounds.indexes[time]), bounds.values
        again = known[rows] > 0
        if (rows < 0).any() or (values[rows[again]] != own[again]).any():
            return merged
        values[rows], known[rows] = own, 1
    if known.all() and values.dtype.kind in "MO":
        axis.attrs["bounds"] = given[0].name
        # As a coordinate, arithmetic and reductions pass it by.
        merged.coords[given[0].name] = xr.Variable(given[0].dims, values, given[0].attrs)
    return merged


def _one_time_name(datasets: list[xr.Dataset]) -> list[xr.Dataset]:
    """Call time by one name where files disagree, as ERA5's older and newer ones do."""
    dims = [time_dim(dataset) for dataset in datasets]
    if len(set(dims) - {None}) < 2:
        return datasets
    return [
        dataset if dim in (None, "time") else dataset.rename({dim: "time"})
        for dataset, dim in zip(datasets, dims, strict=True)
    ]


def _files_by_variable(files: Files) -> dict[Any, list[tuple[Source, xr.Dataset]]]:
    by_variable: dict[Any, list[tuple[Source, xr.Dataset]]] = {}
    for source, dataset in files:
        for name in dataset.data_vars:
            by_variable.setdefault(name, []).append((source, dataset))
    for name, parts in by_variable.items():
        if len(parts) > 1 and time_dim(parts[0][1][name]) is not None:
            check_units(name, parts)
    return by_variable


def _check_periods(joined: Sequence[xr.DataArray]) -> None:
    """Name the steps that a variable lacks, where that is why variables do not fit together."""
    try:
        axes = {a.name: read_time(a, str(a.name))[1] for a in joined if time_dim(a) is not None}
    except InputError:
        return
    alike = len({(axis.calendar, axis.step) for axis in axes.values()}) == 1
    if alike and (lacks := list(periods.lacks(axes))):
        raise InputError(
            f"The variables differ in period: {' '.join(lacks[:4])} Add the missing files, or open "
            "the variables apart."
        )


def _warn_of_gaps(joined: Sequence[xr.DataArray], by_variable: Mapping[Any, Files]) -> None:
    """Warn of steps that are missing between one file and the next."""
    said = []
    for array in joined:
        parts, time = by_variable[array.name], time_dim(array)
        if len(parts) > 1 and time is not None:
            with contextlib.suppress(InputError):  # what is no regular series has no gaps
                axis = read_time(array[time], "time")[1]
                dates = [d.indexes[time] for _, d in parts if d.sizes[time]]
                seams = np.unique(
                    [_places(axis.index, own[[own.values.argmin()]]) for own in dates]
                )
                said.append(periods.gaps(array.name, axis, seams[seams > 0]))
    if gaps := list(filter(None, said)):
        warn(f"{' '.join(gaps[:4])} A file may be missing.", LeftOutWarning)


def combine(files: Files, tables: bool) -> xr.Dataset:
    """Join files by time, station and variable. With `tables`, all are in memory."""
    sources, datasets = [source for source, _ in files], [dataset for _, dataset in files]
    try:
        if tables and are_series(files):
            by_variable = _files_by_variable(files)
            merged = join_tables(files)
        else:
            datasets = _one_time_name([d.chunk() if tables else d for d in datasets])
            tidied = snap_coords([tidy(dataset) for dataset in datasets])
            by_variable = _files_by_variable(list(zip(sources, tidied, strict=True)))
            joined = align_monthly_stamps(
                [_join_variable(name, parts) for name, parts in by_variable.items()]
            )
            try:
                merged = xr.merge(joined, join="exact", compat="minimal", combine_attrs="override")
            except ValueError:
                _check_periods(joined)
                raise
            _warn_of_gaps(joined, by_variable)
            merged = _with_time_bounds(merged, datasets)
    except InputError:
        raise
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{listed(sources)} differ in grid, period or calendar, so they make no single "
            f"Dataset. Open them apart. ({error})"
        ) from error
    for name, parts in by_variable.items():
        paths = list(dict.fromkeys(str(source.place) for source, _ in parts))
        if name in merged.variables:
            merged.variables[name].encoding["source"] = paths if len(paths) > 1 else paths[0]
    merged.attrs = attributes.of_joined(datasets)
    return merged
