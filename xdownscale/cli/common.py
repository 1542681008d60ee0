"""What the commands share: reading inputs, choosing a scheduler, writing results."""

from __future__ import annotations

import argparse
import contextlib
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
from ..inputs.datasets import tidy
from ..inputs.messages import InputError, listed, whole
from ..inputs.time.calendars import time_dim
from ..reading import opening
from ..writing import exporting
from ..writing.staging import scratch

_CSV = ("encoding", "decimal", "dayfirst", "century", "calendar", "missing")


def one_line(text: object) -> str:
    """Keep text from users' files from steering the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in " ".join(str(text).split()))


def period(text: str) -> tuple[str, str]:
    """Read "1971-2000", "1990" or "1971-06-01:2000-05-31"."""
    date = r"\d{4}(?:-\d\d){0,2}"
    found = re.fullmatch(rf"({date})(?:[-:/,]({date}))?", text)
    if not found:
        raise argparse.ArgumentTypeError(f"{text!r} is not a period such as 1971-2000")
    return found[1], found[2] or found[1]


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say how files are read and where the work runs."""
    add = parser.add_argument_group("reading").add_argument
    add(
        "--variables",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="default: all that are shared",
    )
    add(
        "--units",
        nargs="+",
        action="extend",
        default=[],
        metavar="[INPUT:]NAME=UNITS",
        help="units where a file has none, as in pr=mm/day; with obs: (say), whatever it has",
    )
    add("--encoding", help="the code page of a CSV")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark of a CSV")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="01/02 in a CSV is 1 February")
    add("--century", type=int, help="of a CSV's first row, if years have two digits")
    add("--calendar", help="of a CSV, if not the standard one")
    add(
        "--missing",
        nargs="+",
        default=(),
        metavar="CODE",
        help="a CSV's further codes for no value",
    )
    where = parser.add_argument_group("running").add_mutually_exclusive_group().add_argument
    where("--workers", type=int, metavar="N", help="run on N local processes (default: threads)")
    where("--scheduler", metavar="ADDRESS", help="run on this dask.distributed scheduler")


def _units(parsed: argparse.Namespace, inputs: dict[str, xr.Dataset]) -> None:
    for text in parsed.units:
        found = re.fullmatch(r"(?:(\w+):)?([^=]+)=(.+)", text)
        if not found or found[1] not in (None, *inputs):
            raise InputError(
                f"--units {text!r} is not [INPUT:]NAME=UNITS, with INPUT one of {listed(inputs)}."
            )
        role, name, units = found.groups()
        arrays = [
            data[name] for key, data in inputs.items() if role in (None, key) and name in data
        ]
        if not arrays:
            raise InputError(f"--units names {name!r}, which {role or 'every input'} lacks.")
        for array in arrays:
            if role or not array.attrs.get("units"):
                array.attrs["units"] = units


def read(
    parsed: argparse.Namespace, files: dict[str, tuple[Sequence[str], tuple[str, str] | None]]
) -> dict[str, xr.Dataset]:
    """Open each input, and select its period and the variables."""
    inputs = {}
    for role, (paths, span) in files.items():
        data = opening.open(paths, **{name: getattr(parsed, name) for name in _CSV})
        time = time_dim(data)
        if span and time:
            data = data if data.indexes[time].is_monotonic_increasing else data.sortby(time)
            index, data = data.indexes[time], data.sel({time: slice(*span)})
            if not data.sizes[time]:
                raise InputError(
                    f"--{role} has nothing in {span[0]} to {span[1]}: "
                    f"it runs from {index[0]} to {index[-1]}."
                )
        inputs[role] = data
    _units(parsed, inputs)
    if parsed.variables:
        wanted = [name for names in parsed.variables for name in names.split(",")]
        for role, data in inputs.items():
            if lacking := [name for name in wanted if name not in data.data_vars]:
                raise InputError(
                    f"--{role} has no variable {listed(lacking)}; it has {listed(data.data_vars)}."
                )
            inputs[role] = tidy(data)[wanted]
    return inputs


def need_writable(out: str, overwrite: bool, inputs: Sequence[Sequence[str]], zarr: bool) -> None:
    """Refuse an output that is an input, or a file that exists."""
    place = Location.of(out)
    for source in (source for paths in inputs for source in opening.expand(paths)):
        if place.overlaps(Location.of(str(source))):
            raise InputError(f"{out} is also an input, and is left alone. Write elsewhere.")
    if not zarr:
        if not place.local:
            raise InputError(f"{out} is a URL; only Zarr is written to URLs.")
        exporting.need_free(Path(place.path), overwrite)


def is_zarr(out: str) -> bool:
    """Tell an output store from a single file, and refuse any other kind of file."""
    if out.lower().endswith((".nc", ".nc4", ".csv")):
        return False
    suffix = re.search(r"[^/\\](\.\d?[a-z][a-z\d]*)$", out, re.IGNORECASE)
    local = "://" not in out
    if suffix and suffix[1].lower() != ".zarr" and local and not Location.of(out).is_zarr():
        raise InputError(
            f"--out {out}: {suffix[1]} is not a format that xdownscale writes. End the name "
            "in .nc, .csv or .zarr, or in / for a Zarr store of this name."
        )
    return True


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
        options = {"n_workers": whole("--workers", parsed.workers), "threads_per_worker": 1}
        options |= {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with Client(**options):
        yield
