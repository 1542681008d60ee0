"""Show how a file is read, and its first rows."""

from __future__ import annotations

import argparse
import itertools
from typing import Any

import numpy as np
import xarray as xr

from ..inputs.messages import one_line
from ..inputs.time.calendars import time_dim
from ..reading import opening
from ..reading.tables.reading import PREFIX
from . import inputs
from .tables import print_table

_SERIES = 8  # shown side by side


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's flags."""
    parser.add_argument("file", nargs="+", metavar="FILE", help="a table, or any other input")
    parser.add_argument("--rows", type=int, default=5, metavar="N", help="to show (default: 5)")
    inputs.add_table_arguments(parser.add_argument_group("reading").add_argument)


def _text(value: Any) -> str:
    if isinstance(value, np.datetime64):
        return str(value.astype("datetime64[s]")).replace("T", " ").removesuffix(" 00:00:00")
    return f"{value:.6g}" if isinstance(value, float | np.floating) else str(value)


def _first_rows(data: xr.Dataset, time: Any, count: int) -> list[list[str]]:
    """Tabulate the first series: each variable at the first place, or one at several places."""
    arrays = [array for array in data.values() if time in array.dims]
    columns = [["time", "", *map(_text, data[time].values[:count])]]
    for array in arrays[:_SERIES]:
        others = [dim for dim in array.dims if dim != time]
        places = np.ndindex(*(array.sizes[dim] for dim in others))
        for place in itertools.islice(places, max(1, _SERIES // len(arrays))):
            series = array.isel({time: slice(count), **dict(zip(others, place, strict=True))})
            title = " ".join([str(array.name), *(_text(series[d].values[()]) for d in others)])
            columns.append([title, str(array.attrs.get("units", "")), *map(_text, series.values)])
    return [list(row) for row in zip(*columns, strict=True)]


def run(parsed: argparse.Namespace) -> None:
    """Read, and print what was decided."""
    data = opening.open(parsed.file, **inputs.table_options(parsed, True))
    said = {k.removeprefix(PREFIX): v for k, v in data.attrs.items() if k.startswith(PREFIX)}
    said["sizes"] = ", ".join(f"{dim} {size}" for dim, size in data.sizes.items())
    if (time := time_dim(data)) is not None and data.sizes[time]:
        said["period"] = " to ".join(map(_text, data[time].values[[0, -1]]))
    said |= {str(k): _text(coord.values[()]) for k, coord in data.coords.items() if not coord.ndim}
    for topic, text in said.items():
        print(f"{one_line(topic).replace('_', ' '):<10} {one_line(str(text)[:2000])}")
    if time is not None:
        print()
        print_table(_first_rows(data, time, max(parsed.rows, 0)))
