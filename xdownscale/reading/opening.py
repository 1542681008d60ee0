"""`xdownscale.open`."""

from __future__ import annotations

import gzip
import json
import math
import os
import re
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from lzma import LZMAError
from typing import Any, NamedTuple

import xarray as xr
import zarr

from ..files import failures, journal, stamps
from ..files.locations import Location
from ..inputs import chunks as working
from ..inputs.formats import ORDER
from ..inputs.garbage import uncollected
from ..inputs.messages import InputError, LeftOutWarning, listed, warn
from ..inputs.space.projections import is_mapping
from ..inputs.time.bounds import honoured
from ..inputs.time.calendars import time_dim
from . import contents, producers
from .contents import Source
from .expansion import check_expansion
from .grib import open_grib
from .groups import ROOT, open_group
from .joining import combine, time_bounds
from .netcdf import open_netcdf
from .tables import archives
from .tables.header import NoHeaderError
from .tables.reading import Options, decided, warn_unused
from .tables.table import read as read_table

Path = str | os.PathLike[str]
_README_NAME = re.compile(r"(?i)read_?me|licen[cs]e|metadat|citation|notes?\.|\.(md|docx?)$")
_GRID_NAME = re.compile(r"(?i)\.(nc4?|gri?b[12]?)$")


class _OpenFile(NamedTuple):
    """What one file holds. A table is in memory; all else is lazy."""

    source: Source
    dataset: xr.Dataset
    table: bool = False


def _chunked(dataset: xr.Dataset, token: str) -> xr.Dataset:
    """Keep the chunks of the file in space, and gather them in time to a useful size."""
    time, bounds = time_dim(dataset), time_bounds(dataset)
    for name, array in list(dataset.data_vars.items()):
        if name == bounds:  # read at the call, as the dates are
            continue
        stored = array.encoding.get("preferred_chunks", {})
        chunks = {dim: stored.get(dim, size) or 1 for dim, size in array.sizes.items()}
        if time in chunks:
            least = stored.get(time, 1)
            block = math.prod((chunks | {time: least}).values()) * array.dtype.itemsize
            chunks[time] = least * max(1, working.CHUNK_BYTES // block)
        # In place, since assigning to the Dataset would align all of its indexes.
        array.variable.data = array.variable.chunk(chunks, name=f"open-{name}-{token}").data
    return dataset


def _open_zarr(place: Location, group: str | None, **options: Any) -> xr.Dataset:
    unified = (place / ".zmetadata").exists() or (
        (place / "zarr.json").exists()
        and b'"consolidated_metadata": {' in (place / "zarr.json").read()
    )
    store = place.store(read_only=True)

    def opened(path: str) -> Any:
        try:
            return xr.open_zarr(store, group=path[1:] or None, consolidated=unified, **options)
        except KeyError as error:
            raise InputError(f"it is a Zarr store that xarray cannot read ({error}).") from None

    def paths() -> list[str]:
        members = zarr.open_group(store, mode="r", use_consolidated=unified).members(None)
        return [ROOT, *(ROOT + name for name, each in members if isinstance(each, zarr.Group))]

    dataset, path = open_group(group, opened, paths)
    dataset.attrs.pop(journal.ATTRIBUTE, None)
    return _chunked(dataset, stamps.of_store(place, unified, path[1:]))


def _open_table(source: Source, table: Options) -> xr.Dataset:
    return read_table(source.read(), source.name, table)


def _open_zip(source: Source, table: Options, **options: Any) -> list[_OpenFile]:
    """Read the gridded files of a zip archive or, if it has none, its tables."""
    heads = source.members()
    if "xl/workbook.xml" in heads:
        return [_OpenFile(source, _open_table(source, table), True)]
    if any(os.path.basename(name) in (".zgroup", "zarr.json") for name in heads):
        raise InputError("it is a zip archive of a Zarr store. Unpack it.")
    kinds = {name: contents.kind(head) for name, head in heads.items()}
    if set(kinds.values()).isdisjoint(contents.GRIDDED):
        if (dataset := archives.read(source.read(), source.name, table)) is not None:
            return [_OpenFile(source, dataset, True)]
        names = [n for n in heads if kinds[n] != "refused"]
        names = [n for n in names if not _README_NAME.search(n.rpartition("/")[2])]
    else:
        names = [n for n in heads if kinds[n] not in ("text", "refused")]
    # A member that is named as data is never passed over, though it be empty or an error page.
    names = list(dict.fromkeys([*names, *filter(_GRID_NAME.search, heads)]))
    if not names and len(heads) != 1:
        raise InputError(f"it is a zip archive of {listed(heads) or 'nothing'}: no data we read.")
    parts, notes = [], {}
    for name in names or heads:
        try:
            parts += _open_file(source.inside("zip", name), heads[name], table, **options)
        except InputError as error:
            notes[name] = InputError(f"in this zip archive of {listed(heads)}, {name}: {error}")
            if not isinstance(error, NoHeaderError):
                raise notes[name] from None
    if not parts:
        raise next(iter(notes.values()))
    if notes:
        warn(f"Files left out of the zip, holding no table: {listed(notes)}.", LeftOutWarning)
    return parts


def _open_file(source: Source, head: bytes, table: Options, **options: Any) -> list[_OpenFile]:
    kind = contents.kind(head)
    if kind == "refused":
        raise InputError(contents.refusal(head))
    if kind in ("zip", *contents.PACKINGS):
        try:
            if kind == "zip":
                return _open_zip(source, table, **options)
            inner = source.inside(kind)
            return _open_file(inner, inner.head(), table, **options)
        except (EOFError, zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, LZMAError):
            raise InputError(f"it is a {kind} archive that is {contents.CUT_OFF}") from None
        except NotImplementedError as error:
            raise InputError(f"it is a {kind} archive ({error}). Unpack it.") from None
    if (group := options.pop("group")) is not None and kind in ("grib", "text"):
        raise InputError("only NetCDF and Zarr have groups. Leave out group=.")
    if kind == "grib":
        return [_OpenFile(source, open_grib(source, _chunked, **options))]
    binary = b"\0\0" in head or len(head) < 8
    if kind == "text" and not (binary and source.name.endswith((".nc", ".nc4"))):
        return [_OpenFile(source, _open_table(source, table), True)]
    dataset, token = open_netcdf(source, kind == "hdf5", group, **options)
    token += group or ""
    return [_OpenFile(source, producers.era5(_chunked(producers.wrf(dataset), token)))]


def _head(place: Location) -> bytes | None:
    """Return the first bytes of a file, or None for a Zarr store."""
    head, about, failure = b"", {}, None
    try:
        if place.web:
            head = Source(place).head()
        else:
            about = place.about()
    except OSError as error:  # a store's own name may be refused, though what it holds is not
        failure = error
    if about.get("type") == "file" and about.get("size"):
        return Source(place).head()
    if (kind := contents.kind(head)) not in ("text", "refused"):
        return head
    if place.is_zarr(sure=kind == "refused"):  # a web server may give a page for a folder
        return None
    if not place.web:
        journal.need_finished(place)
    if isinstance(failure, FileNotFoundError | NotADirectoryError) or (
        isinstance(failure, PermissionError) and not place.exists()
    ):
        raise InputError("there is no such file or store.")
    if failure:
        raise failure
    if about.get("type") == "directory":
        raise InputError(
            "it is a folder, but not a Zarr store. Name its files, as in 'folder/*.nc'."
        )
    return head if place.web else Source(place).head()


def _open_path(place: Location, table: Options, **options: Any) -> list[_OpenFile]:
    options |= {"decode_timedelta": False, "chunks": None}
    source, head = Source(place), _head(place)
    if head is None:
        journal.need_finished(place)
        return [_OpenFile(source, _open_zarr(place, **options))]
    with contents.holding(place):
        check_expansion(source, head)
        return _open_file(source, head, table, **options)


def _annotated(dataset: xr.Dataset, place: Location) -> xr.Dataset:
    dataset = honoured(dataset)  # now, since a variable taken from it has no bounds
    dataset.encoding["source"] = str(place)
    for variable in dataset.variables.values():
        variable.encoding["source"] = str(place)
    for name, variable in list(dataset.variables.items()):
        if name in dataset.data_vars and ORDER in variable.attrs:
            order = json.loads(variable.attrs.pop(ORDER))
            if set(order) == set(variable.dims):
                dataset[name] = variable.transpose(*order)
    return dataset.set_coords([n for n, v in dataset.variables.items() if is_mapping(v)])


def _open(place: Location, table: Options, **options: Any) -> list[_OpenFile]:
    try:
        with uncollected():  # the first file imports much, and each makes many dates
            parts = _open_path(place, table, **options)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{place}: {failures.words(error)}") from error
    return [part._replace(dataset=_annotated(part.dataset, place)) for part in parts]


def open_store(place: Location) -> xr.Dataset:
    """Open a Zarr store that is known to be one, and to be finished."""
    return _annotated(_open_zarr(place, None, decode_timedelta=False, chunks=None), place)


def open_parts(place: Location) -> list[tuple[Source, xr.Dataset]]:
    """Open one file or store, or each member of a zip archive, with no options."""
    return [(part.source, part.dataset) for part in _open(place, Options(), group=None)]


def _joined(parts: list[_OpenFile]) -> xr.Dataset:
    """Join the parts. Tables are joined in memory, and made lazy afterwards."""
    if len(parts) == 1:
        return parts[0].dataset.chunk() if parts[0].table else parts[0].dataset
    if not all(part.table for part in parts):
        return combine([(s, d.chunk() if table else d) for s, d, table in parts], tables=False)
    dataset = combine([(part.source, part.dataset) for part in parts], tables=True)
    dataset.attrs = decided([part.dataset.attrs for part in parts])
    width = max(1, working.CHUNK_BYTES // (8 * dataset.sizes.get("time", 1)))
    for name, array in list(dataset.data_vars.items()):
        dataset[name] = array.variable.chunk({"station": width} if "station" in array.dims else {})
    return dataset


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
        try:
            matches = Location.of(each, storage_options).matches()
        except OSError as error:
            raise InputError(f"{each}: {failures.words(error)}") from error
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
    time_columns: Sequence[str] | str | None = None,
    stations: str | None = None,
    station_column: str | None = None,
    sheet: str | int | None = None,
    rename: Mapping[str, str] | None = None,
    group: str | None = None,
) -> xr.Dataset:
    """Open NetCDF, Zarr, GRIB or station tables lazily, also in zip or gzip archives.

    The format is told by the content. An unfinished Zarr store is refused. What was decided about a
    table is in the attributes whose names begin with ``table_``.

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
    time_columns
        Of a table whose time has several readings: the column of the date, or those of the year,
        the month and the day; then perhaps those of the hour and the minute.
    stations
        Of a table whose columns are stations: the variable that they hold, such as ``"pr"``.
    station_column
        Of a table with a row for each station and time: the column that names the station.
    sheet
        Of an Excel workbook: the sheet to read.
    rename
        New names by old, for variables, coordinates and dimensions. `units` takes either name.
    group
        Of a NetCDF file or Zarr store: the group to read, such as ``"Grid"``. It is needed only
        where several groups hold data.

    Examples
    --------
    >>> path = folder / "station.csv"
    >>> _ = path.write_text("Date;Tmax (°C)\\n30.01.2001;3,5\\n31.01.2001;-999\\n", "utf-8")
    >>> xdownscale.open(path).tmax.values
    array([3.5, nan])
    """
    # Units such as "0.1 mm" describe an agency's own numbers, which must then stay as they are.
    own_names = {new: old for old, new in (rename or {}).items()}
    table = Options(
        *(encoding, decimal, dayfirst, century, calendar, missing, columns, time_columns),
        *(stations, station_column, sheet),
        units={own_names.get(name, name): given for name, given in (units or {}).items()},
    )
    places = list(dict.fromkeys(expand(path, storage_options)))
    parts = [part for place in places for part in _open(place, table, group=group)]
    indexes = (part.dataset.indexes.get(time_dim(part.dataset)) for part in parts)
    if len({type(index) for index in indexes if index is not None}) > 1:
        coder = xr.coders.CFDatetimeCoder(use_cftime=True)  # some dates are beyond NumPy's range
        parts = [p for at in places for p in _open(at, table, group=group, decode_times=coder)]
    warn_unused(table, [part.dataset.attrs for part in parts])
    with uncollected():  # the bounds of time are many dates again
        dataset = _renamed(_joined(parts), rename)
    for name, given in (units or {}).items():
        name = name if name in dataset.data_vars else (rename or {}).get(name, name)
        if name not in dataset.data_vars:
            raise InputError(
                f"units names {name!r}, but the variables are {listed(dataset.data_vars)}."
            )
        dataset[name].attrs["units"] = given
    return dataset
