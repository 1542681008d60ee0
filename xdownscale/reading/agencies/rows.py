"""Rows of text. Each distinct cell is interpreted once, so that long files are read quickly."""

from __future__ import annotations

import io
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...inputs.messages import InputError
from ..tables import cells

_CELLS = 2_000_000  # parsed at a time
_VERBATIM = re.compile("station|site|poste|stn|id|dat|yyyy|aaaa|time")
_STAMPS = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M"}


def find(names: Iterable[str], pattern: str) -> str | None:
    """Return the first name that fits a pattern."""
    return next((name for name in names if re.fullmatch(pattern, name)), None)


def split(content: bytes, start: int, line: int, delimiter: str, names: list[str]) -> pd.DataFrame:
    """Read UTF-8 rows from the byte `start`, which begins `line`. The index is the line number."""
    file = io.BytesIO(content)
    file.seek(start)
    # Categories are quicker, but some versions of pandas then read the station "007" as 7.
    kinds = [object if _VERBATIM.search(name) else "category" for name in [*names, ""]]
    parts: list[list[pd.Categorical]] = [[] for _ in range(len(names) + 1)]
    try:
        for block in pd.read_csv(
            file,
            sep=delimiter,
            header=None,
            names=range(len(parts)),
            dtype=dict(enumerate(kinds)),
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=delimiter != "\t",
            chunksize=_CELLS // len(parts),
            low_memory=False,
        ):
            if not isinstance(block.index, pd.RangeIndex):
                raise _too_long(line, names)
            for k, part in enumerate(parts):
                if kinds[k] is object:
                    codes, texts = pd.factorize(block[k].to_numpy())
                else:
                    codes, texts = block[k].array.codes, list(map(str, block[k].cat.categories))
                part.append(pd.Categorical.from_codes(codes, pd.Index(texts, object)))
    except pd.errors.ParserError as error:
        if found := re.search(r"line (\d+)", str(error)):
            raise _too_long(line + int(found[1]) - 1, names) from None
        raise InputError(f"its rows cannot be read ({error}). Is a quote left open?") from None
    frame = pd.DataFrame({k: _joined(parts.pop(0)) for k in range(len(parts))}, copy=False)
    frame.index += line
    if (extra := matches(frame.pop(len(names)), ".+")).any():
        raise _too_long(frame.index[extra][0], names)
    frame.columns = names
    return frame


def _joined(parts: list[pd.Categorical]) -> pd.Categorical:
    return parts[0] if len(parts) == 1 else pd.api.types.union_categoricals(parts)


def _too_long(line: int, names: list[str]) -> InputError:
    return InputError(
        f"line {line} has more cells than the {len(names)} columns. If commas are decimal marks, "
        "put the numbers in quotes or separate them by semicolons."
    )


def distinct(column: pd.Series) -> tuple[list[str], NDArray[Any]]:
    """Return the distinct cells of a column, trimmed, and which of them each row has."""
    texts = [str(text).strip().strip("\u200b\x1a\x00") for text in column.cat.categories.tolist()]
    return texts, column.array.codes


def matches(column: pd.Series, pattern: str) -> NDArray[np.bool_]:
    """Tell the rows whose cell fits a pattern."""
    texts, codes = distinct(column)
    fits = re.compile(pattern).fullmatch
    return np.array([bool(fits(text)) for text in texts], bool)[codes]


def without(frame: pd.DataFrame, unwanted: NDArray[np.bool_]) -> pd.DataFrame:
    """Drop rows, and forget the cells that only they had."""
    if not unwanted.any():
        return frame
    kept, columns = frame[~unwanted], {}
    for name, column in kept.items():
        codes, texts = column.array.codes, column.cat.categories
        used = np.zeros(len(texts), bool)
        used[codes] = True
        renumbered = (used.cumsum() - 1).astype(codes.dtype)[codes]
        columns[name] = pd.Categorical.from_codes(renumbered, texts[used])
    return pd.DataFrame(columns, kept.index)


def line_of(column: pd.Series, code: int) -> int:
    """Return the first line that has one of the distinct cells."""
    return int(column.index[np.argmax(column.array.codes == code)])


def _bare(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).replace("−", "-").removeprefix("'")
    return re.sub(r"^\((.*)\)$", r"-\1", re.sub(r"(?<=\d)['’ ](?=\d{3})", "", text))


def numbers(
    column: pd.Series, options: Mapping[str, Any], words: str = "(?!)"
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Read the distinct cells as numbers, and tell those that are one of the layout's `words`."""
    texts, _ = distinct(column)
    codes = {str(code).lower() for code in options.get("missing") or ()}
    values, worded = np.full(len(texts), np.nan), np.zeros(len(texts), bool)
    is_number = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?").fullmatch
    for k, text in enumerate(texts):
        bare, cure = _bare(text), "list it in missing= (--missing)"
        if text.lower() in codes:
            continue
        if is_number(bare):
            mark = options.get("decimal")
            if not re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", bare) or (mark or ".") in bare:
                values[k] = float(bare.replace(",", "."))
                continue
            if mark or any(re.fullmatch(r"-?\d*,(\d\d?|\d{4,})|-?0,\d+", t) for t in texts):
                values[k] = float(bare.replace(".", "").replace(",", "" if mark == "." else "."))
                continue
            cure = "give decimal=',' or decimal='.' (--decimal)"
        elif cells.is_missing(text):
            continue
        elif re.fullmatch(words, text):
            worded[k] = True
            continue
        raise InputError(
            f"line {line_of(column, k)}: {text!r} in column {column.name!r} cannot be read as a "
            f"number. Correct it, or {cure}."
        )
    values[np.isin(values, [float(c) for c in codes if re.fullmatch(r"-?\d+\.?\d*", c)])] = np.nan
    return values, worded


def _dates(column: pd.Series, options: Mapping[str, Any]) -> NDArray[Any]:
    texts, _ = distinct(column)
    if not texts[0].isdigit():  # a spreadsheet takes 20010311 for a number
        number = re.compile(r"(\d\d)\W?(\d{3})\W?(\d{3})(?:[.,]0+)?").fullmatch
        texts = ["".join(found.groups()) if (found := number(t)) else t for t in texts]
    if texts[0].isdigit() and len(set(map(len, texts))) == 1 and len(texts[0]) in _STAMPS:
        times = pd.to_datetime(texts, format=_STAMPS[len(texts[0])], errors="coerce")
    elif all(map(re.compile(r"\d{4}-\d\d-\d\d([T ][\d:]+)?").fullmatch, texts)):
        times = pd.to_datetime(texts, format="ISO8601", errors="coerce")
    else:
        times = None
    if times is not None and not times.hasnans:
        return np.asarray(times, "datetime64[s]")
    codes, first = np.unique(column.array.codes, return_index=True)
    order = np.argsort(first)
    found = cells.read_dates(
        [(int(column.index[first[k]]), texts[codes[k]]) for k in order],
        options.get("dayfirst"),
        options.get("century"),
        None,
    )
    return np.asarray(found, "datetime64[s]")[np.argsort(order)]


def times(
    frame: pd.DataFrame, names: Sequence[str], options: Mapping[str, Any]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the distinct dates, and which of them each row has."""
    if len(names) == 1:
        return _dates(frame[names[0]], options), frame[names[0]].array.codes
    parts = [numbers(frame[name], {})[0] for name in names]
    key = np.zeros(len(frame), np.int64)
    for name, part in zip(names, parts, strict=True):
        fits = (part % 1 == 0) & (part > 0) & (part < 10_000)
        key *= 10_000
        key += np.where(fits, part, 0).astype(np.int16)[frame[name].array.codes]
    codes, key = pd.factorize(key)
    year, day = key // 10_000 ** (len(names) - 1), key % 10_000
    period = (year - 1970).astype("datetime64[Y]")
    wrong = year < 1000
    if len(names) == 3:
        month = key // 10_000 % 10_000
        period = period.astype("datetime64[M]") + (month - 1)
        wrong |= (month < 1) | (month > 12)
    dates = period.astype("datetime64[D]") + (day - 1)
    wrong |= dates.astype(period.dtype) != period
    if wrong.any():
        row = frame.iloc[np.argmax(wrong[codes])]
        text = "-".join(row[name].strip() for name in names)
        raise InputError(f"line {row.name}: {text!r} is not a date. Correct it.")
    return dates.astype("datetime64[s]"), codes
