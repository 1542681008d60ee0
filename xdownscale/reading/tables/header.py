"""The start of a table: its encoding, delimiter and header, and where its dates are."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from ...inputs.messages import InputError, listed
from ...inputs.space.grids import USUAL_NAMES
from . import cells

Row = tuple[int, list[str]]  # line number and cells

_DATE = r"date(_?time)?|time(stamp)?|datum|fecha|dates|local_date|date/time|day"
_PARTS = ("year|yyyy|yr|jahr", "month|mm|mo|mon|monat", "day|dd|dy|tag")
_DAY_OF_YEAR = r"doy|yday|day_?of_?(the_)?year|jday|julian(_?day)?|day"
OF_DATES = "|".join((*_PARTS, _DATE))
PLACES = {"lat": USUAL_NAMES["latitude"], "lon": USUAL_NAMES["longitude"]}
_CASED = {"sfcwind": "sfcWind", "sfcwindmax": "sfcWindmax"}
_SEARCHED = 200  # rows, for the header


class NoHeaderError(InputError):
    """The text holds no table that can be found."""


@dataclass
class Header:
    """What the first rows say."""

    titles: list[str]
    dated: list[int]  # the columns of the date
    delimiter: str
    line: int  # the last one before the data
    sample: list[Row]  # the first rows of data
    above: list[str] = field(default_factory=list)
    names: list[str] = field(init=False)
    units: list[str | None] = field(init=False)
    below: dict[str, list[str]] = field(default_factory=dict)  # rows of units and positions

    def __post_init__(self) -> None:
        self.names = [heading(title)[0] for title in self.titles]
        self.units = [heading(title)[1] for title in self.titles]

    def date_text(self, parts: Sequence[str]) -> str:
        """Join the cells that make a date."""
        return _joined(parts, self.names[self.dated[-1]])


def as_utf8(raw: bytes, encoding: str | None) -> tuple[bytes, bool]:
    """Return the text in UTF-8, and whether its code page was assumed."""
    assumed = False
    if encoding or not raw.isascii() or 0 in raw[:200]:
        text, assumed = _decode(raw, encoding)
        raw = text.encode()
    if b"\r" in raw and re.search(rb"\r(?!\n)", raw):
        raw = raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return raw.rstrip(b"\x1a\x00"), assumed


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


def heading(text: str) -> tuple[str, str | None]:
    """Split "Tmax (°C)" into a name and units."""
    text = cells.unescaped(text)
    found = re.fullmatch(r"(.+?)\s*[(\[（]\s*(.*?)\s*[)\]）]", text)
    name = re.sub(r"\s+", "_", (found[1] if found else text).lstrip("#").strip().lower())
    return _CASED.get(name, name), found[2] if found else None


def find(names: list[str], pattern: str) -> int | None:
    """Find the column that matches the earliest choice in a pattern."""
    for choice in re.split(r"\|(?![^(]*\))", pattern):
        for column, name in enumerate(names):
            if re.fullmatch(choice, name):
                return column
    return None


def _date_columns(row: list[str]) -> list[int]:
    names = [heading(text)[0] for text in row]
    year, month, day = (find(names, pattern) for pattern in _PARTS)
    date, ordinal = find(names, _DATE), find(names, _DAY_OF_YEAR)
    if year is not None and (date is None or date == day):
        if month is not None and day is not None:
            return [year, month, day]
        if (other := month if ordinal is None else ordinal) is not None:
            return [year, other]
    return [] if date is None else [date]


def _joined(parts: Sequence[str], last_name: str) -> str:
    if len(parts) == 1:
        return parts[0]
    parts = [re.sub(r"[.,]0+$", "", part) for part in parts]
    if len(parts) == 2 and re.fullmatch(_DAY_OF_YEAR, last_name):
        return f"{parts[0]}-{parts[1].zfill(3)}" if parts[1].isdigit() else " day ".join(parts)
    return "-".join(parts)


def _has_date(row: list[str], titles: list[str], dated: list[int]) -> bool:
    parts = [row[k] if k < len(row) else "" for k in dated]
    return cells.is_date(_joined(parts, heading(titles[dated[-1]])[0]))


def _rows(text: bytes, delimiter: str) -> list[Row]:
    lines = io.TextIOWrapper(io.BytesIO(text), "utf-8")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
    rows = ((reader.line_num, row) for row in reader if any(map(cells.trimmed, row)))
    try:
        return list(itertools.islice(rows, _SEARCHED + 6))
    except csv.Error:
        return []


def _found(rows: list[Row], delimiter: str, wide: bool) -> Header | None:
    """Find the header: it names the dates, or else stands above the first of them."""

    def at(k: int, dated: list[int]) -> Header:
        titles, above = (list(map(cells.trimmed, rows[max(j, 0)][1])) for j in (k, k - 1))
        sample = [(n, list(map(cells.trimmed, row))) for n, row in rows[k + 1 : k + 30]]
        return Header(titles, dated, delimiter, rows[k][0], sample, above)

    if all(len(row) < 2 for _, row in rows):
        return None
    for k, (_, row) in enumerate(rows[:_SEARCHED]):
        if not re.search("[a-zA-Z]", "".join(row)):
            continue
        dated = _date_columns(list(map(cells.trimmed, row)))
        if sum(map(bool, row)) > len(dated) > 0:
            header = at(k, dated)
            if any(_has_date(below, header.titles, dated) for _, below in header.sample[:5]):
                return header
    for k, (_, row) in enumerate(rows[:_SEARCHED]):
        dated = [j for j, text in enumerate(row) if cells.looks_like_date(cells.trimmed(text))]
        if k and dated and len(row) > 1 and len(rows[k - 1][1]) >= len(row):
            header = at(k - 1, dated[:1])
            words = [header.titles[dated[0]]] if wide else header.titles  # stations have numbers
            if not any(cells.is_number(text) or cells.looks_like_date(text) for text in words):
                return header
    return None


def _given(rows: list[Row], delimiter: str, titles: list[str]) -> Header | None:
    """Start at the first row that has a date, if the rows are as wide as the names."""
    dated = _date_columns(titles)
    if not dated:
        raise InputError(
            f"columns names no date: {listed(titles)}. Call one 'date', or name 'year', 'month' "
            "and 'day', or 'year' and 'doy'."
        )
    rows = [(line, list(map(cells.trimmed, row))) for line, row in rows]
    for k, (line, row) in enumerate(rows):
        dates = _has_date(row, titles, dated) or (
            len(row) == len(titles) and all(row[j][:1].isdigit() for j in dated)
        )
        if dates and not row[0].startswith("#"):
            sample = rows[k : k + 30]
            fits = any(len(r) >= len(titles) and not any(r[len(titles) :]) for _, r in sample)
            return Header(titles, dated, delimiter, line - 1, sample) if fits else None
    return None


def _take_rows_below(header: Header, wide: bool) -> None:
    """Take a row of units and, under stations, rows of their positions."""
    while header.sample and not _has_date(header.sample[0][1], header.titles, header.dated):
        line, row = header.sample[0]
        row = row + [""] * (len(header.titles) - len(row))
        label = heading(row[header.dated[0]])[0]
        kind = next((short for short, usual in PLACES.items() if wide and label in usual), "units")
        if kind in header.below or (kind == "units" and any(map(cells.is_number, row))):
            break
        header.below[kind], header.line = row, line
        del header.sample[0]
    for k, text in enumerate(header.below.get("units", [])[: len(header.units)]):
        header.units[k] = header.units[k] or text.strip("()[] -") or None


def read_header(
    text: bytes, columns: Sequence[str] | None, wide: bool, delimiters: str = ",;\t| "
) -> Header:
    """Find the delimiter and the header. `columns` stands for one; `wide` ones name stations."""
    found = []
    for delimiter in delimiters:
        rows = _rows(text, delimiter)
        if columns is None:
            header = _found(rows, delimiter, wide)
        else:
            header = _given(rows, delimiter, [str(name).strip() for name in columns])
        if header:
            found.append(header)
        if found and delimiter == "|":
            break
    if not found and columns is not None:
        raise NoHeaderError(
            f"columns has {len(columns)} names, but no row has that many cells and a date where "
            "they say. Name every column, in order."
        )
    if not found:
        raise NoHeaderError(
            "no header with dates under it was found. It needs a row that names a 'date' column "
            "(or 'year', 'month' and 'day') and the variables, then a row for each time. If it "
            "has no header, name its columns, as in columns=['date', 'pr'] (--columns)."
        )
    header = max(found, key=lambda each: len(each.titles))
    _take_rows_below(header, wide)
    return header
