"""What the commands share: reading inputs, choosing a scheduler, writing results."""

from __future__ import annotations

import argparse
import contextlib
import os
import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import dask
import xarray as xr
from dask.system import CPU_COUNT

from ..accessors.downscale import Downscale
from ..files.locations import Location
from ..inputs.limits import counted
from ..inputs.messages import AssumptionWarning, InputError, listed, one_line, warn
from ..reading import opening
from ..writing import exporting
from ..writing.staging import scratch
from . import inputs

#: Suffixes by which a user would expect something other than a Zarr store.
_OTHER_FORMATS = frozenset(
    f".{suffix}"
    for suffixes in (
        "nc3 cdf netcdf h4 h5 hdf hdf4 hdf5 he5 grb grb1 grb2 grib grib1 grib2",
        "tif tiff geotiff asc grd shp gpkg geojson png jpg jpeg svg pdf htm html",
        "txt tsv tab dat json xml xls xlsx xlsm ods parquet feather arrow db sqlite",
        "npy npz pkl pickle mat rds rda rdata zip gz bz2 xz zst tar tgz 7z",
    )
    for suffix in suffixes.split()
)


def period(text: str) -> tuple[str, str]:
    """Read "1971-2000", "1990" or "1971-06-01:2000-05-31"."""
    date = r"\d{4}(?:-\d\d){0,2}"
    found = re.fullmatch(rf"({date})(?:[-:/,]({date}))?", text)
    if not found:
        raise argparse.ArgumentTypeError(f"{text!r} is not a period such as 1971-2000")
    return found[1], found[2] or found[1]


def _size(text: str) -> tuple[str, int]:
    if not (found := re.fullmatch(r"(.+)=(-1|[1-9][0-9]*)", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not DIM=SIZE, such as lat=10 or time=-1")
    return found[1], int(found[2])


def add_shared_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say how files are read, how a store is laid out, and where work runs."""
    inputs.add_arguments(parser)
    add = parser.add_argument_group("a Zarr store as --out").add_argument
    add("--zarr-format", type=int, choices=[2, 3], help="default: Zarr's own")
    sizes: dict[str, Any] = {"nargs": "+", "action": "extend", "type": _size, "metavar": "DIM=SIZE"}
    add("--chunks", **sizes, help="-1 for all (default: the working chunks)")
    add("--shards", **sizes, help="multiples of the chunks, in format 3")
    where = parser.add_argument_group("running").add_mutually_exclusive_group().add_argument
    where("--workers", type=int, metavar="N", help="run on N local processes (default: threads)")
    where("--scheduler", metavar="ADDRESS", help="run on this dask.distributed scheduler")


def store_options(parsed: argparse.Namespace) -> dict[str, Any]:
    """Return what the flags say of a Zarr store, and refuse them for any other output."""
    sizes = {name: dict(getattr(parsed, name) or ()) for name in ("chunks", "shards")}
    given = {k: v for k, v in {"zarr_format": parsed.zarr_format, **sizes}.items() if v}
    if given and not (parsed.out and is_zarr(parsed.out)):
        raise InputError(f"--{next(iter(given)).replace('_', '-')} is for Zarr output only.")
    return given


def need_writable(out: str, overwrite: bool, sources: Sequence[Sequence[str]], zarr: bool) -> None:
    """Refuse an output that is an input, or a file that exists."""
    place = Location.of(out)
    for source in (source for paths in sources for source in opening.expand(paths)):
        if place.overlaps(Location.of(str(source))):
            raise InputError(f"{out} is also an input, and is left alone. Write elsewhere.")
    if not zarr:
        if not place.local:
            raise InputError(f"{out} is a URL; only Zarr is written to URLs.")
        exporting.need_free(Path(place.path), overwrite)
    elif (suffix := os.path.splitext(out)[1]).lower() in _OTHER_FORMATS:
        warn(
            f"{out} is written as a Zarr store, not as a {suffix} file. For a single file, end the "
            "name in .nc or .csv.",
            AssumptionWarning,
        )


def is_zarr(out: str) -> bool:
    """Tell an output store from a single file."""
    return not out.lower().endswith((".nc", ".nc4", ".csv"))


def add_files(
    parser: argparse.ArgumentParser, flag: str, words: str, required: bool = False
) -> None:
    """Add a flag that names input files."""
    parser.add_argument(flag, nargs="+", metavar="PATH", help=words, required=required)


def write(result: xr.Dataset, out: str, folder: Path | None = None, **options: Any) -> None:
    """Write Zarr, or NetCDF or CSV by the suffix."""
    if is_zarr(out):
        Downscale(result).to_zarr(out, **options)
    else:
        exporting.to_file(result, Path(Location.of(out).path), folder)
    print(f"Wrote {one_line(listed(result.data_vars))} to {one_line(out)}")


@contextlib.contextmanager
def working(parsed: argparse.Namespace, *outputs: str | None) -> Iterator[Path]:
    """Start the scheduler, and give a temporary folder beside the first local output.

    The folder is removed after the scheduler has stopped, so that no late task fills it again.
    """
    places = [Location.of(out) for out in outputs if out]
    beside = next((Path(place.path) for place in places if place.local), None)
    with scratch.folder_beside(beside) as folder, scheduler(parsed):
        yield folder


@contextlib.contextmanager
def scheduler(parsed: argparse.Namespace) -> Iterator[None]:
    """Run on the cluster that the flags ask for, if any."""
    if parsed.workers is None and parsed.scheduler is None:
        if dask.config.get("scheduler", None) or dask.config.get("pool", None):
            yield
            return
        # Unlike dask's own, this pool is waited for when a task fails.
        threads = ThreadPoolExecutor(dask.config.get("num_workers", None) or CPU_COUNT)
        with threads, dask.config.set(pool=threads):
            yield
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError(
            "--workers and --scheduler need the 'cluster' extra: pip install distributed"
        ) from error
    options: dict[str, Any] = {"address": parsed.scheduler}
    if parsed.scheduler is None:
        options = {
            "n_workers": counted("workers", "--workers", parsed.workers),
            "threads_per_worker": 1,
        }
        options |= {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with Client(**options):
        yield
