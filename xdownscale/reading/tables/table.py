"""A station CSV as people save it."""

from __future__ import annotations

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...inputs.messages import InputError, listed, one_of, warn
from ...inputs.quantities.variables import recognise
from ...inputs.space.grids import USUAL_NAMES
from . import cells

Row = tuple[int, list[str]]  # line number and cells

_DATE = r"date(_?time)?|time(stamp)?|datum|fecha|dates|local_date|date/time|day"
_PARTS = ("year|yyyy|yr|jahr", "month|mm|mo|mon|monat", "day|dd|dy|tag")
_STATION = r"station(_?(id|name))?|staid|site|location|name|id"
_PLACES = {"lat": USUAL_NAMES["latitude"], "lon": USUAL_NAMES["longitude"]}
_CASED = {"sfcwind": "sfcWind", "sfcwindmax": "sfcWindmax"}


def _decode(raw: bytes, encoding: str | None) -> tuple[str, bool]:
    """Return the text, and whether its code page was assumed."""
    if encoding is None:
        if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
            encoding = "utf-32"
        elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            encoding = "utf-16"
        elif raw[:200].count(0) > 4:
            encoding = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    try:
        return raw.decode(encoding or "utf-8").replace("\ufeff", ""), False
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise InputError(f"it is not text in {encoding} ({error}). Give encoding=.") from None
        return raw.decode("cp1252", errors="replace"), True


def _heading(text: str) -> tuple[str, str | None]:
    """Split "Tmax (°C)" into a name and units."""
    found = re.fullmatch(r"(.+?)\s*[(\[（]\s*(.*?)\s*[)\]）]", text)
    name = re.sub(r"\s+", "_", (found[1] if found else text).lstrip("#").strip().lower())
    return _CASED.get(name, name), found[2] if found else None


def _find(names: list[str], pattern: str) -> int | None:
    """Find the column that matches the earliest choice in a pattern."""
    for choice in re.split(r"\|(?![^(]*\))", pattern):
        for column, name in enumerate(names):
            if re.fullmatch(choice, name):
                return column
    return None


def _date_columns(row: list[str]) -> list[int]:
    names = [_heading(text)[0] for text in row]
    year, month, day = (_find(names, pattern) for pattern in _PARTS)
    date = _find(names, _DATE)
    if year is not None and month is not None and (date is None or date == day):
        return [year, month] if day is None else [year, month, day]
    return [] if date is None else [date]


def _date_text(row: list[str], columns: list[int]) -> str:
    parts = [row[k] if k < len(row) else "" for k in columns]
    return "-".join(re.sub(r"[.,]0+$", "", part) for part in parts) if len(parts) > 1 else parts[0]


def _header(rows: list[Row]) -> tuple[int, list[int]] | None:
    """Find the header: it names the dates, or else stands above the first of them."""
    for k, (_, row) in enumerate(rows[:200]):
        columns = _date_columns(row)
        named = sum(map(bool, row)) > len(columns) > 0
        if named and any(cells.is_date(_date_text(r, columns)) for _, r in rows[k + 1 : k + 4]):
            return k, columns
    for k, (_, row) in enumerate(rows[:200]):
        dated = [column for column, text in enumerate(row) if cells.looks_like_date(text)]
        if k and dated and len(row) > 1 and len(rows[k - 1][1]) >= len(row):
            above = rows[k - 1][1]
            if not any(cells.is_number(text) or cells.looks_like_date(text) for text in above):
                return k - 1, dated[:1]
    return None


def _table(text: str) -> tuple[list[Row], list[int], str]:
    """Return the rows from the header on, the columns of the date, and the delimiter."""
    text = unicodedata.normalize("NFC", text).rstrip("\x1a\x00")
    found = []
    for delimiter in ",;\t| ":
        reader = csv.reader(
            io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=delimiter != "\t"
        )
        try:
            rows = [
                (reader.line_num, [cell.strip(" \t\xa0\u200b") for cell in row]) for row in reader
            ]
        except csv.Error:
            continue
        rows = [(line, row) for line, row in rows if any(row)]
        if header := _header(rows):
            found.append((rows[header[0] :], header[1], delimiter))
        if found and delimiter == "|":
            break
    if not found:
        raise InputError(
            "no header with dates under it was found. It needs a row that names a 'date' column "
            "(or 'year', 'month' and 'day') and the variables, then a row for each time."
        )
    return max(found, key=lambda each: len(each[0][0][1]))


def _data_rows(header: list[str], rows: list[Row], dated: list[int]) -> list[Row]:
    """Drop comments, repeated headers and a footer; refuse rows that do not fit the header."""
    rows = [(line, row) for line, row in rows if row != header and not row[0].startswith("#")]
    while (
        rows
        and not any(map(str.isdigit, _date_text(rows[-1][1], dated)[:1]))
        and not cells.is_date(_date_text(rows[-1][1], dated))
    ):
        warn(f"Line {rows.pop()[0]} ends the table and has no date; it is left out.")
    for line, row in rows:
        if any(row[len(header) :]):
            raise InputError(
                f"line {line} has {len(row)} cells, but the header has {len(header)}. If commas "
                "are decimal marks, put the numbers in quotes or separate them by semicolons."
            )
    return [(line, row + [""] * (len(header) - len(row))) for line, row in rows]


def _by_station(frame: pd.DataFrame, stations: list[str] | None) -> xr.Dataset:
    """Lay the rows out by time and, if there are several, by station."""
    places = [name for name in _PLACES if name in frame]
    several = stations is not None and len(set(stations)) > 1
    keys = pd.Index(stations or [""] * len(frame), name="station", dtype=object)
    spots = frame[places].groupby(keys.values, sort=False)
    if places and (spots.nunique() > 1).any(axis=None):
        raise InputError(
            "a station has several positions. Add a 'station' column to tell them apart."
        )
    values, first = frame.drop(columns=places), spots.first()
    if not several:
        coords = {name: first[name].iloc[0] for name in places}
        data = {name: ("time", column.to_numpy()) for name, column in values.items()}
        labels = {"station": stations[0]} if stations else {}
        return xr.Dataset(data, {"time": frame.index, **coords, **labels}).sortby("time")
    rows, times = pd.factorize(frame.index.values, sort=True)
    columns, labels = pd.factorize(keys.values)
    twice = pd.Index(rows * len(labels) + columns).duplicated()
    if twice.any():
        raise InputError(
            f"duplicate times: station {keys[twice][0]!r} has {frame.index[twice][0]} twice."
        )
    dataset = xr.Dataset(coords={"time": times, "station": np.array(labels, str)})
    for name, column in values.items():
        table = np.full((len(times), len(labels)), np.nan)
        table[rows, columns] = column
        dataset[name] = ("time", "station"), table
    return dataset.assign_coords({name: ("station", first[name].to_numpy()) for name in places})


def read_csv(
    raw: bytes,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    century: int | None = None,
    calendar: str | None = None,
    missing: Sequence[Any] = (),
    columns: Sequence[str] | None = None,
    stations: str | None = None,
    station_column: str | None = None,
    sheet: str | int | None = None,
) -> xr.Dataset:
    """Read a table with a row for each time, or for each station and time."""
    one_of("decimal", decimal, (None, ".", ","))
    text, assumed = _decode(raw, encoding)
    ((_, header), *rows), dated, delimiter = _table(text)
    names, units = (list(part) for part in zip(*map(_heading, header), strict=True))
    if not cells.is_date(_date_text(rows[0][1], dated)) and not any(
        map(cells.is_number, rows[0][1])
    ):
        for k, below in enumerate(rows.pop(0)[1][: len(units)]):  # a row of units
            units[k] = units[k] or below.strip("()[] -") or None
    rows = _data_rows(header, rows, dated)
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f"the header names {twice[0]!r} twice. Give each column its own name.")
    cols = {k: [(line, row[k]) for line, row in rows] for k in range(len(names)) if k not in dated}
    dates = [(line, _date_text(row, dated)) for line, row in rows]
    clock = _find(names, "time")
    if clock in cols and all(re.match(r"\d\d?:\d\d", text) for _, text in cols[clock]):
        dates = [
            (n, f"{day} {hour}") for (n, day), (_, hour) in zip(dates, cols.pop(clock), strict=True)
        ]
    station = _find(names, _STATION)
    labels = [text for _, text in cols.pop(station)] if station is not None else None
    if labels and len(set(labels)) == len(labels) > 1 and names[station or 0] == "id":
        labels = None  # row numbers
    numeric, skipped = {}, []
    for k, column in cols.items():
        given = [text for _, text in column if not cells.is_missing(text)]
        if re.fullmatch("|".join((*_PARTS, _DATE)), names[k]) or not (names[k] or given):
            continue
        known = recognise([xr.DataArray(0, name=names[k])]).label != "unknown"
        if names[k] and (known or 2 * sum(map(cells.is_number, given)) >= len(given)):
            numeric[k] = column
        else:
            skipped.append(header[k])
    if not numeric:
        raise InputError(f"it has no column of numbers; its header is {listed(header)}.")
    if skipped:
        warn(f"Columns left out, having no name or no numbers: {listed(skipped)}.")
    used = "".join([*(header[k] for k in numeric), *set(labels or ())])
    if assumed and re.search(r"[^\x00-\x7f°²³µ]", used):
        warn("The file is not UTF-8; it is read as cp1252. If names look wrong, give encoding=.")
    decimal = decimal or cells.decimal_mark(
        [c for each in numeric.values() for c in each], delimiter
    )
    values, attrs = {}, {}
    for k, column in numeric.items():
        name = next((short for short, usual in _PLACES.items() if names[k] in usual), names[k])
        attrs[name] = {"units": units[k]} if units[k] and name not in _PLACES else {}
        label = recognise([xr.DataArray(0, name=name, attrs=attrs[name])]).label
        values[name] = cells.read_numbers(column, header[k], decimal, label, missing)
    dataset = _by_station(
        pd.DataFrame(values, cells.read_dates(dates, dayfirst, century, calendar)), labels
    )
    for name in values:
        dataset[name].attrs = attrs[name]
    return dataset
