"""`xdownscale.open`."""

from __future__ import annotations

import contextlib
import io
import itertools
import json
import math
import os
import zipfile
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr
from fsspec.compression import compr
from fsspec.utils import infer_compression

from ..files import journal, stamps
from ..files.locations import Location
from ..inputs import chunks as working
from ..inputs.datasets import tidy
from ..inputs.formats import ORDER
from ..inputs.messages import InputError, listed
from ..inputs.quantities.units import SAME, conversion
from ..inputs.time.calendars import time_dim
from . import agencies
from .netcdf import open_netcdf
from .tables.table import read_csv

Path = str | os.PathLike[str]


def _chunked(dataset: xr.Dataset, token: str) -> xr.Dataset:
    """Keep the chunks of the file in space, and gather them in time to a useful size."""
    time = time_dim(dataset)
    for name, array in list(dataset.data_vars.items()):
        stored = array.encoding.get("preferred_chunks", {})
        chunks = {dim: stored.get(dim, size) or 1 for dim, size in array.sizes.items()}
        if time in chunks:
            least = stored.get(time, 1)
            block = math.prod((chunks | {time: least}).values()) * array.dtype.itemsize
            chunks[time] = least * max(1, working.CHUNK_BYTES // block)
        dataset[name] = array.variable.chunk(chunks, name=f"open-{name}-{token}")
    return dataset


def _open_one(place: Location, csv: dict[str, Any], **options: Any) -> xr.Dataset:
    options |= {"decode_timedelta": False, "chunks": None}
    is_zarr = place.is_zarr()
    if is_zarr or not place.web:
        journal.need_finished(place)
    if is_zarr:
        unified = (place / ".zmetadata").exists() or (
            (place / "zarr.json").exists()
            and b'"consolidated_metadata": {' in (place / "zarr.json").read()
        )
        dataset = xr.open_zarr(place.store(read_only=True), consolidated=unified, **options)
        dataset.attrs.pop(journal.ATTRIBUTE, None)
        return _chunked(dataset, stamps.of_store(place, unified))
    if not place.exists():
        raise InputError("there is no such file or store.")
    if not place.web and place.fs.isdir(place.path):
        raise InputError(
            "it is a folder, but not a Zarr store. Name its files, as in 'folder/*.nc'."
        )
    start, name = place.start(4), place.without_query
    if start[:3] == b"CDF" or start == b"\x89HDF" or name.endswith((".nc", ".nc4")):
        return _chunked(*open_netcdf(place, start == b"\x89HDF", **options))
    packing = None if start == b"PK\x03\x04" else infer_compression(name)
    with compr[packing](io.BytesIO(place.read()), mode="rb") as file:
        return _table(file.read(), os.path.basename(name), csv).chunk()


def _table(content: bytes, name: str, options: dict[str, Any]) -> xr.Dataset:
    if (dataset := agencies.read(content, name, **options)) is not None:
        return dataset
    if content.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if "xl/workbook.xml" not in (members := archive.namelist()):
                if len(members) != 1:
                    raise InputError(f"it is a zip archive of {listed(members)}. Unpack it.")
                content = archive.read(members[0])
    return read_csv(content, **options)


def _open(place: Location, csv: dict[str, Any], **options: Any) -> xr.Dataset:
    try:
        dataset = _open_one(place, csv, **options)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{place}: it cannot be read ({error}).") from error
    dataset.encoding["source"] = str(place)
    for variable in dataset.variables.values():
        variable.encoding["source"] = str(place)
    for name, array in list(dataset.data_vars.items()):
        if set(order := json.loads(array.attrs.pop(ORDER, "[0]"))) == set(array.dims):
            dataset[name] = array.variable.transpose(*order)
    mappings = [n for n, array in dataset.data_vars.items() if "grid_mapping_name" in array.attrs]
    return dataset.set_coords(mappings)


def _join(name: Any, parts: list[tuple[Location, xr.DataArray]]) -> xr.DataArray:
    """Join one variable's files in time or, for tables of one station each, by station."""
    (first_place, first), time = parts[0], time_dim(parts[0][1])
    if len(parts) == 1 or time is None:
        return first
    for place, array in parts:
        one, other = (str(each.attrs.get("units", "")) for each in (first, array))
        with contextlib.suppress(InputError):
            if one == other or conversion(one, other) == SAME:
                continue
        raise InputError(
            f"{name!r} is in {one!r} in {first_place} but {other!r} in {place}. Open them apart."
        )
    parts = sorted(parts, key=lambda part: part[1].indexes[time].min())
    arrays = [array for _, array in parts]
    spans = [array.indexes[time] for array in arrays]
    stations = {str(array["station"].values) for array in arrays if "station" in array.coords}
    if len(stations) < 2 and all(a.max() < b.min() for a, b in itertools.pairwise(spans)):
        return xr.concat(arrays, time, coords="minimal", compat="equals", join="exact")
    if any(
        array.dims != (time,) or place.without_query.endswith((".nc", ".zarr"))
        for place, array in parts
    ):
        raise InputError(
            f"The files of {name!r} overlap in time, as runs or scenarios do: "
            f"{listed(place for place, _ in parts)}. Narrow the pattern, or open them apart."
        )
    stems = [os.path.splitext(os.path.basename(place.without_query))[0] for place, _ in parts]
    named = [
        a if "station" in a.coords else a.assign_coords(station=s)
        for a, s in zip(arrays, stems, strict=True)
    ]
    return xr.concat(named, "station", coords="different", compat="equals", join="outer").transpose(
        time, ...
    )


def _combine(datasets: dict[Location, xr.Dataset]) -> xr.Dataset:
    variables: dict[Any, list[tuple[Location, xr.DataArray]]] = {}
    for place, dataset in datasets.items():
        for name, array in tidy(dataset).data_vars.items():
            variables.setdefault(name, []).append((place, array))
    try:
        joined = [_join(name, parts) for name, parts in variables.items()]
        merged = xr.merge(joined, join="exact", compat="minimal", combine_attrs="override")
    except InputError:
        raise
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{listed(datasets)} differ in grid, period or calendar, so they make no single "
            f"Dataset. Open them apart. ({error})"
        ) from error
    for name, parts in variables.items():
        paths = [str(place) for place, _ in parts]
        if name in merged.variables:
            merged.variables[name].encoding["source"] = paths if len(paths) > 1 else paths[0]
    merged.attrs = dict(next(iter(datasets.values())).attrs)
    return merged


def _renamed(dataset: xr.Dataset, rename: Mapping[str, str] | None) -> xr.Dataset:
    if rename is None:
        return dataset
    if not isinstance(rename, Mapping):
        raise InputError(f"rename must map old names to new, as {{'RR': 'pr'}}; got {rename!r}.")
    held = dict.fromkeys([*dataset.data_vars, *dataset.coords, *dataset.dims])
    if unknown := [name for name in rename if name not in held]:
        raise InputError(f"rename names {listed(unknown)}, but there are only {listed(held, 30)}.")
    try:
        return dataset.rename(rename)
    except ValueError as error:
        raise InputError(f"rename gives two things one name ({error}). Choose another.") from None


def expand(
    path: Path | Sequence[Path], storage_options: Mapping[str, Any] | None = None
) -> list[Location]:
    """List the files and stores that paths and patterns name."""
    places = []
    for each in path if isinstance(path, list | tuple) else [path]:
        matches = Location.of(each, storage_options).matches()
        if not matches:
            raise InputError(f"No file matches {each}.")
        places += matches
    if not places:
        raise InputError("path names no file.")
    return places


def open(
    path: Path | Sequence[Path],
    *,
    units: Mapping[str, str] | None = None,
    storage_options: Mapping[str, Any] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    century: int | None = None,
    calendar: str | None = None,
    missing: Sequence[float | str] | float | str = (),
    columns: Sequence[str] | None = None,
    stations: str | None = None,
    station_column: str | None = None,
    sheet: str | int | None = None,
    rename: Mapping[str, str] | None = None,
) -> xr.Dataset:
    """Open NetCDF, Zarr or a station CSV lazily. An unfinished Zarr store is refused.

    Parameters
    ----------
    path
        A path, an fsspec URL, a pattern such as ``"tas_*.nc"``, or a list of these.
    units
        Units by variable, where the file lacks them or has them wrong. Values are not changed.
    storage_options
        Passed to fsspec.
    encoding, decimal, dayfirst
        Of a CSV: its code page, its decimal mark, and whether 01/02 is 1 February. They are
        needed only where the file is ambiguous.
    century
        Of a CSV whose years have two digits: the century of its first row, such as 1900.
    calendar
        Of a CSV: its CF calendar, if not the standard one.
    missing
        Of a CSV: further codes that stand for no value.
    columns
        Of a table without a header: the names of its columns.
    stations
        Of a table whose columns are stations: the variable that they hold, such as ``"pr"``.
    station_column
        Of a table with a row for each station and time: the column that names the station.
    sheet
        Of an Excel workbook: the sheet to read.
    rename
        New names by old, for variables, coordinates and dimensions. `units` takes either name.

    Examples
    --------
    >>> path = folder / "station.csv"
    >>> _ = path.write_text("Date;Tmax (°C)\\n30.01.2001;3,5\\n31.01.2001;-999\\n", "utf-8")
    >>> xdownscale.open(path).tmax.values
    array([3.5, nan])
    """
    codes = [missing] if isinstance(missing, str | float | int) else missing
    csv = {"encoding": encoding, "decimal": decimal, "dayfirst": dayfirst}
    table: dict[str, Any] = {**csv, "century": century, "calendar": calendar, "missing": codes}
    layout = {"columns": columns, "stations": stations, "station_column": station_column}
    table |= {k: v for k, v in (layout | {"sheet": sheet}).items() if v is not None}
    datasets = {place: _open(place, table) for place in expand(path, storage_options)}
    if (
        len({type(each.indexes.get(time_dim(each))) for each in datasets.values()} - {type(None)})
        > 1
    ):
        coder = xr.coders.CFDatetimeCoder(use_cftime=True)  # some dates are beyond NumPy's range
        datasets = {place: _open(place, table, decode_times=coder) for place in datasets}
    dataset = _combine(datasets) if len(datasets) > 1 else next(iter(datasets.values()))
    dataset = _renamed(dataset, rename)
    for name, given in (units or {}).items():
        name = name if name in dataset.data_vars else (rename or {}).get(name, name)
        if name not in dataset.data_vars:
            raise InputError(
                f"units names {name!r}, but the variables are {listed(dataset.data_vars)}."
            )
        dataset[name].attrs["units"] = given
    return dataset
