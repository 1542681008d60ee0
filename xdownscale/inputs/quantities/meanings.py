"""What a variable measures, closely enough to tell that two names stand for the same thing.

A preset says how to treat a variable, so snowfall and rain share one. A meaning keeps them apart.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable
from typing import NamedTuple

import xarray as xr

from ..messages import InputError
from .units import conversion


class _Row(NamedTuple):
    units: str
    standard_names: str
    names: str


_AMOUNT = "(lwe_(thickness_of_)?)?{}_(flux|amount|rate)".format
_AIR = "(t|temp|temperature|tair|air_temp(erature)?|t_?2m|temperature_2m|2m_temperature)"


def _air(words: str, names: str) -> _Row:
    return _Row("K", "(?!)", f"{names}|{_AIR}_?({words})|(daily_)?({words})_?{_AIR}")


#: By CMIP's names. Patterns are in lower case, with _ between words.
_ROWS = {
    "pr": _Row(
        "mm/day",
        _AMOUNT("precipitation"),
        "pr|prcp|pcp|apcp|ppt|pre|prec|prate|prtot|prect|prectot(corr)?|rr|rsk|tp|m?tpr"
        "|(total_|daily_)?precip(itation)?(_(sum|amount|total|rate|flux))?",
    ),
    "prra": _Row("mm/day", _AMOUNT("rainfall"), "prra|prlp|total_rain|rain_sum"),
    "prsn": _Row("mm/day", _AMOUNT("(snowfall|solid_precipitation)"), "prsn"),
    "prc": _Row("mm/day", _AMOUNT("convective_precipitation"), "prc|cp|precc"),
    "tasmax": _air("max|maximum", "tasmax|tx|txk|mx2t(24)?|tmmx|tmx|trefhtmx|max"),
    "tasmin": _air("min|minimum", "tasmin|tn|tnk|mn2t(24)?|tmmn|tmn|trefhtmn|min"),
    "tas": _air("mean|avg|ave|average", "tas|tg|tm|tmk|t2|2t|trefht|t_?2m|temperature_2m")._replace(
        standard_names="air_temperature"
    ),
    "tdps": _Row("K", "dew_point_temperature", "tdps|d2m|dewp|t2mdew|dew_?point"),
    "hurs": _Row("%", "relative_humidity", "hurs|rh|rh2m|relative_humidity(_2m)?(_mean)?"),
    "huss": _Row("1", "specific_humidity", "huss|q2m|qv2m"),
    "sfcWind": _Row("m/s", "wind_speed", "sfcwind|si10|ws10m|wind_?speed|wdsp|awnd"),
    "uas": _Row("m/s", "eastward_wind", "uas|u10m?"),
    "vas": _Row("m/s", "northward_wind", "vas|v10m?"),
    "psl": _Row("Pa", "air_pressure_at_(mean_)?sea_level", "psl|m?slp|msl|prmsl"),
    "ps": _Row("Pa", "surface_air_pressure", "ps|sp|psfc"),
    "rsds": _Row(
        "W m-2",
        "surface_downwelling_shortwave_flux(_in_air)?",
        "rsds|ssrd|swdown|ghi|allsky_sfc_sw_dwn",
    ),
    "rlds": _Row("W m-2", "surface_downwelling_longwave_flux(_in_air)?", "rlds|strd"),
    "clt": _Row("%", "cloud_area_fraction", "clt|tcc"),
    "snd": _Row("m", "surface_snow_thickness", "snd|sde|snwd|snow_?depth"),
    "sund": _Row("s", "duration_of_sunshine", "sund|sunshine(_duration)?"),
    "discharge": _Row(
        "m3/s", "water_volume_transport_in_river_channel", "(river_)?discharge|stream_?flow"
    ),
}
#: Names that stand for a meaning only where no other variable does.
_LOOSE = {"pr": "rain|rainfall(_amount)?", "tas": "temp|temperature|tair|air_temp(erature)?"}
#: Words of a long name that rule a meaning out.
_NOT = {
    "pr": r"^(?!.*\b(total|and|plus|including)\b).*(snow|convective|large.scale|stratiform)",
    "tas": r"dew|soil|ground temp|grass|skin|bulb|sea surface|water temp|apparent",
}
_ALOFT = r"\d\s*(hpa|mb|mbar|millibars?|cm)\b|\b(?!10\b)\d{2,3}\s*m\b"
_LEVELS = r"p?lev(el)?s?\d*|pressure(_level)?|isobaric\w*|depth"
_USGS_CODE = r"^(\d+_)?0\d{4}(_\d{5})?$"
_EXTREMES = {"maximum": "max", "minimum": "min"}


def _key(name: Hashable) -> str:
    return re.sub(r"[\W_]+", "_", str(name).lower()).strip("_").removesuffix("adjust")


def _fits(array: xr.DataArray, meaning: str) -> bool:
    if not (units := str(array.attrs.get("units") or "").strip()):
        return _key(array.name) not in ("max", "min")
    water = meaning.startswith("pr")
    seconds = int(water or meaning in ("rsds", "rlds"))
    try:
        return conversion(units, _ROWS[meaning].units, water=water, seconds=seconds) is not None
    except InputError:  # refused where they are needed; but oktas, say, are another measure
        return water or meaning.startswith("tas")


def _aloft(array: xr.DataArray) -> bool:
    """Tell whether a name or a coordinate places a variable away from the surface."""
    key = re.sub(_USGS_CODE, "", _key(array.name))
    return bool(re.fullmatch(r"ta?|hus|hur|[uv]a|.*\d\d\w*|ws2m", key)) or any(
        re.fullmatch(_LEVELS, str(name).lower()) for name in (*array.dims, *array.coords)
    )


def meaning(array: xr.DataArray) -> str | None:
    """Return CMIP's name for what a variable holds; None if that is unknown or in doubt."""
    key, words = _key(array.name), str(array.attrs.get("long_name", "")).lower()
    named = next((m for m, row in _ROWS.items() if re.fullmatch(row.names, key)), None)
    found = named or next((m for m, names in _LOOSE.items() if re.fullmatch(names, key)), None)
    standard = str(array.attrs.get("standard_name") or "unknown").strip().lower()
    if standard != "unknown":
        stated = (m for m, row in _ROWS.items() if re.fullmatch(row.standard_names, standard))
        if (base := next(stated, None)) is None:
            return None
        named = named if named and _fits(array, named) else None  # RH is rain to some
        if named and not (named == base or (base == "tas" and named.startswith(base))):
            return None
        found = named or base
    if found is None or not _fits(array, found) or re.search(_ALOFT, words):
        return None
    if (not named and _aloft(array)) or re.search(_NOT.get(found[:3], "(?!)"), words):
        return None
    method = re.search(r"time: *(\w+)", str(array.attrs.get("cell_methods", "")))
    if method and method[1] not in ("mean", "sum", "point", *_EXTREMES):
        return None
    extreme = _EXTREMES.get(method[1] if method else "")
    if not extreme and not found.endswith(("max", "min")):
        marks = set(re.findall("max|min", "" if named else key))
        marks |= set(re.findall(r"\b(max|min)(?:imum)?\b", "" if named and method else words))
        if len(marks) > 1:  # a mean of both, or their range
            return found if named else None
        extreme = next(iter(marks), None)
    if found.endswith(("max", "min")):
        return found if extreme in (None, found[-3:]) else None
    return found + (extreme or "")


def having(wanted: str | None, arrays: Iterable[xr.DataArray]) -> list[Hashable]:
    """Name the variables of a meaning. One that is only called "rain", say, yields to others."""
    fits = [array for array in arrays if wanted and meaning(array) == wanted]
    loose = _LOOSE.get(wanted or "", "(?!)")
    sure = [a for a in fits if "standard_name" in a.attrs or not re.fullmatch(loose, _key(a.name))]
    return [array.name for array in sure or fits]
