"""Rows laid out by time, and by station, grid cell or member."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ...inputs.messages import InputError, listed
from . import cells
from .body import Column, Floats, Ints, first_rows, numbered, paired
from .header import PLACES, Header

LABELLED = r"member(_id)?|realization|number|ensemble|run|model|scenario|sample"
_AXES = "|".join((LABELLED, "r?lat|r?lon|[xy]|p?lev(el)?", *PLACES["lat"], *PLACES["lon"]))


@dataclass
class Axis:
    """A dimension, and each row's place along it."""

    name: str
    labels: Any
    codes: Ints


def station_axis(column: Column) -> Axis:
    """Number the stations of a column."""
    codes, texts = column.keys()
    return Axis("station", np.array([cells.unescaped(text) for text in texts], str), codes)


def _flat(axes: list[Axis]) -> Ints:
    places = np.zeros(len(axes[0].codes), np.int64)
    for axis in axes:
        places *= len(axis.labels)
        places += axis.codes
    return places


def repeats(axes: list[Axis]) -> bool:
    """Tell whether two rows fall in one place."""
    taken = np.zeros(math.prod(len(axis.labels) for axis in axes), bool)
    taken[_flat(axes)] = True
    return bool(np.count_nonzero(taken) < len(axes[0].codes))


def _labels(distinct: list[Any]) -> NDArray[Any]:
    if all(re.fullmatch(r"0|-?[1-9]\d{0,17}", str(label)) for label in distinct):
        return np.array(distinct).astype(np.int64)
    if all(isinstance(label, float) or re.fullmatch(r"-?\d+\.\d+", label) for label in distinct):
        return np.array(distinct).astype(float)
    return np.array([cells.unescaped(str(label)) for label in distinct], str)


def further_axes(header: Header, columns: dict[int, Column], known: dict[int, Axis]) -> list[Axis]:
    """Take grid cells and members out of `columns`, if the table is an array written row by row.

    Its first columns then run through every combination of their values, the last one fastest.
    """
    size, own = len(known[header.dated[0]].codes), header.names[header.dated[0]] == "time"
    found: dict[int, Axis] = {}
    count = 1
    for k, name in enumerate(header.names[:-1]):
        usual = bool(re.fullmatch(_AXES, name))
        if k in known:
            found[k] = known[k]
        elif k not in columns:
            continue
        elif usual or (own and count < size and not header.units[k]):
            codes, distinct = columns[k].keys()
            if count == size and (len(distinct) > 1 or header.units[k]):
                break
            name = next((short for short, usual in PLACES.items() if name in usual), name)
            found[k] = Axis(name, _labels(distinct), codes)
        else:
            break
        if count == size and k not in known and any(a.name == "station" for a in known.values()):
            del found[k]
            break
        count *= len(found[k].labels)
        if count > size:
            return []
    if count != size or not known.keys() <= found.keys():
        return []
    as_written = [Axis("", axis.labels, numbered(axis.codes)[0]) for axis in found.values()]
    if (_flat(as_written) != np.arange(size)).any():
        return []
    for k in found.keys() - known.keys():
        del columns[k]
    return list(found.values())


def refusal(
    axes: list[Axis], header: Header, columns: dict[int, Column], lines: Ints
) -> InputError:
    """Name the first repeated date, and the column that may explain it."""
    places = numbered(_flat(axes))[0]
    row = int(pd.Index(places).duplicated().argmax())
    time, *others = (axis.labels[axis.codes[row]] for axis in axes)
    said = f"duplicate times: lines {lines[(places == places[row]).argmax()]} and {lines[row]} "
    said += f"both have {time}" + "".join(f" at station {str(label)!r}" for label in others)
    telling = []
    for k, column in columns.items():
        codes, distinct = column.keys()
        few = len(distinct) <= min(len(codes) / 2 + 1, 2 * np.bincount(places).max())
        if few and not header.units[k] and paired([places, codes]).max() + 1 == len(codes):
            telling.append((len(distinct), header.titles[k]))
    if telling:
        titles = [title for _, title in sorted(telling, key=lambda each: each[0])]
        return InputError(
            f"{said}. They differ in {listed(titles, 3)}. If that tells stations apart, give "
            f"station_column={titles[0]!r} (--station-column). If it is the hour, call it 'hour'. "
            "If it names variables, give each its own column."
        )
    return InputError(
        f"{said}. Keep one row for each time (a clock with summer time repeats an hour), or name "
        "the column that tells stations apart in station_column= (--station-column)."
    )


def laid_out(values: Floats, axes: list[Axis]) -> xr.Variable:
    """Put each row's value in its place."""
    table = np.full([len(axis.labels) for axis in axes], np.nan)
    table[tuple(axis.codes for axis in axes)] = values
    return xr.Variable([axis.name for axis in axes], table)


def fixed(values: Floats, axes: list[Axis]) -> xr.Variable | None:
    """Lay out what does not change in time, along the fewest dimensions, or return None."""
    array = laid_out(values, axes)
    for axis in axes:
        along = array.dims.index(axis.name)
        low, high = np.fmin.reduce(array.values, along), np.fmax.reduce(array.values, along)
        same = np.array_equal(low, high, equal_nan=True)
        if axis.name == "time" and not same:
            return None
        if axis.name == "time" or (same and re.fullmatch(LABELLED, axis.name)):
            array = xr.Variable([dim for dim in array.dims if dim != axis.name], low)
    return array


def fixed_labels(column: Column, axes: list[Axis]) -> xr.Variable | None:
    """Lay out text that describes one dimension other than time, or the whole table."""
    codes, distinct = column.keys()
    labels = _labels(distinct)
    if len(labels) == 1:
        return xr.Variable((), labels[0])
    for axis in axes[1:]:
        along = codes[first_rows(axis.codes)]
        if (along[axis.codes] == codes).all():
            return xr.Variable(axis.name, labels[along])
    return None
