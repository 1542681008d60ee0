"""Stations, positions and units that stand above a table, or in a file beside it."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Mapping

import numpy as np
import xarray as xr

from ...inputs.messages import InputError
from ...inputs.quantities.units import conversion

Places = dict[str, dict[str, float]]  # by station; "" stands for the only one

_N = r"[-+]?\d+(?:\.\d+)?"
_DMS = r"[-+]\d+:\d\d:\d\d"
_LAT, _LON, _HEIGHT = (rf"(?P<{key}>{_N})" for key in ("lat", "lon", "elevation"))
_LISTS = {
    "KNMI": rf"^[# ]*(?P<id>\d+):? +{_LON} +{_LAT} +{_HEIGHT}",
    "DWD": rf"^ *(?P<id>\d+); *{_HEIGHT}?; *{_LAT}; *{_LON}; *\d{{8}};",
    "ECA&D": rf"^ *(?P<id>\d+),.*,\w\w, *(?P<lat>{_DMS}), *(?P<lon>{_DMS}), *{_HEIGHT}\s*$",
    "Open-Meteo": rf"^(?:(?P<id>\d+),)?{_LAT},{_LON},(?:{_HEIGHT}|NaN),-?\d+,[A-Za-z]",
}
_ONE = {
    "lat": rf"\blatitude\W*?({_N})",
    "lon": rf"\blongitude\W*?({_N})",
    "elevation": rf"\belevation(?:[^=\n]*=|\W*?) *({_N})",
}
_STATIONS = {
    "ECA&D": r"STAID: *(\d+)\)",
    "Environment Canada": r"Station Name\"?,\"?([^\"\r\n]+)",
}
_SPELLINGS = {"MJ/m*m": "MJ m-2", "kW-hr/m^2/day": "kW h m-2 day-1", "mp/h": "mile/hour"}


def _degrees(text: str | None) -> float:
    if not text:
        return np.nan
    size = sum(abs(float(part)) / 60**k for k, part in enumerate(text.split(":")))
    return -size if text.startswith("-") else size


def places(text: str, agency: str) -> Places:
    """Find positions. Of a station that is listed several times, the last is taken."""
    if agency in _LISTS:
        listed = re.finditer(_LISTS[agency], text, re.MULTILINE)
        return {row["id"] or "": {key: _degrees(row[key]) for key in _ONE} for row in listed}
    found = {key: re.search(pattern, text, re.IGNORECASE) for key, pattern in _ONE.items()}
    if not (found["lat"] and found["lon"]):
        return {}
    return {"": {key: float(each[1]) for key, each in found.items() if each}}


def station(text: str, agency: str) -> str:
    """Find the station of a table that has no column for it."""
    found = re.search(_STATIONS.get(agency, "(?!)"), text)
    return found[1] if found else ""


def locate(dataset: xr.Dataset, known: Places) -> xr.Dataset:
    """Give stations the positions found, unless the table has its own."""
    labels = dataset["station"].values.tolist()
    found = [known.get(label, known.get("", {}) if len(labels) == 1 else {}) for label in labels]
    keys = [key for key in _ONE if any(key in each for each in found)]
    if "lat" in dataset.coords:
        return dataset
    return dataset.assign_coords({k: ("station", [f.get(k, np.nan) for f in found]) for k in keys})


def units(text: str, header: Mapping[str, str | None], agency: str) -> dict[str, str]:
    """Find the units of columns, in the header or in NASA POWER's list of parameters."""
    stated = {name: given for name, given in header.items() if given}
    if agency == "NASA POWER":
        for name, given in re.findall(r'^"?(\w+)[ \t].*\(([^()]+)\)\W*$', text, re.MULTILINE):
            with contextlib.suppress(InputError):
                known = given in _SPELLINGS or conversion(given, "degC") != (1.0, 0.0)
                stated[name.lower()] = given if known else "degC"
    return {name: _SPELLINGS.get(given, given) for name, given in stated.items()}
