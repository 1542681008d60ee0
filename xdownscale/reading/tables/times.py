"""The time of each row, from one column or several."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd
import xarray as xr

from ...inputs.messages import InputError
from . import cells
from .body import Column, Ints, first_rows, numbered, paired
from .header import Header, find

HOUR = r"time|hour(_of_day)?|hr|hh|hhmm|stunde|uhrzeit|heure|hora"
MINUTE = r"minutes?|mi|mn|min"


def read_days(
    header: Header,
    columns: dict[int, Column],
    lines: Ints,
    dayfirst: bool | None,
    century: int | None,
    calendar: str | None,
) -> tuple[Ints, pd.Index]:
    """Take the date out of `columns`. Return each row's place among the sorted times, and these."""
    if (named := find(header.names, "calendar")) in columns:
        calendars = columns.pop(named).keys()[1]
        if len(calendars) > 1:
            raise InputError("its 'calendar' column names several. Give each its own file.")
        calendar = calendar or calendars[0] or None
    parts = [columns.pop(k) for k in header.dated]
    codes = paired([part.codes for part in parts if part.codes is not None])
    if century is not None:  # the same text may return a century later
        codes = np.cumsum(np.diff(codes, prepend=codes[0]) != 0)
    rows = first_rows(codes)
    texts = zip(*(part[rows].spread(part.texts, None).tolist() for part in parts), strict=True)
    dates = list(zip(lines[rows].tolist(), map(header.date_text, texts), strict=True))
    return _sorted(codes, cells.read_dates(dates, dayfirst, century, calendar))


def _sorted(codes: Ints, times: pd.Index) -> tuple[Ints, pd.Index]:
    distinct, places = np.unique(times.values, return_inverse=True)
    kind = xr.CFTimeIndex if distinct.dtype == object else pd.DatetimeIndex
    return places.astype(np.int32)[codes], kind(distinct)


def _clock(text: str, packed: bool) -> int | None:
    """Read an hour, HH:MM or, if `packed`, HHMM as seconds."""
    if ":" in text:
        return cells.seconds_of(text)
    if not (found := re.fullmatch(r"(\d+)([.,]0+)?", text)):
        return None
    hour, minute = divmod(int(found[1]), 100) if packed else (int(found[1]), 0)
    return hour * 3600 + minute * 60 if minute < 60 and hour * 60 + minute <= 1440 else None


def add_hours(
    header: Header, columns: dict[int, Column], days: Ints, times: pd.Index, repeated: bool
) -> tuple[Ints, pd.Index]:
    """Take the time of day out of `columns`, if it is there.

    Plain numbers count only if dates are `repeated`, since "hr" is also relative humidity.
    """
    names = [name if k in columns else "" for k, name in enumerate(header.names)]
    for k in (k for k, name in enumerate(names) if re.fullmatch(HOUR, name)):
        codes, texts = columns[k].keys()
        packed = names[k] != "hr" and any(re.fullmatch(r"\d{3,4}", text) for text in texts)
        clock = [_clock(text, packed) for text in texts]
        if None in clock or not (repeated or all(":" in text for text in texts)):
            continue
        del columns[k]
        seconds = np.array(clock, np.int32)[codes]
        if (minute := find(names, MINUTE)) is not None and not (seconds % 3600).any():
            codes, texts = columns[minute].keys()
            steps = [int(text) if text.isdigit() else 99 for text in texts]
            regular = names[minute] != "min" or not any(step % 5 for step in steps)
            if max(steps) < 60 and regular:
                seconds += 60 * np.array(steps, np.int32)[codes]
                del columns[minute]
        codes = paired([days, numbered(seconds)[0]])
        rows = first_rows(codes)
        if any(time.hour or time.minute for time in times):
            return days, times  # the dates hold the time of day already
        shifts = seconds[rows].astype("timedelta64[s]")
        starts = times.values[days[rows]]
        return _sorted(
            codes,
            pd.Index(starts + shifts.astype(object if starts.dtype == object else shifts.dtype)),
        )
    return days, times
