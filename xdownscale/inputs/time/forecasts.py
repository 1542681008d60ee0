"""The times at which a forecast is valid, where its dimension holds the times that it started."""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import Any

import pandas as pd
import xarray as xr

from ..messages import InputError

_LEADS = r"step|lead(_?time)?(_?(hour|day|month)s?)?|forecast_?(month|period|hour)"
_STARTS = r"init\w*|start\w*|(forecast_)?ref(erence)?_?time"


def _is(coord: xr.DataArray, names: str, standard_name: str) -> bool:
    named = re.fullmatch(names, str(coord.name).lower())
    return bool(named) or coord.attrs.get("standard_name") == standard_name


def valid_times(data: xr.DataArray | xr.Dataset, dim: Hashable, name: str) -> Any:
    """Return the index of `dim`, or the valid times of one lead. Several leads are refused."""
    index, time = data.indexes[dim], data[dim]
    starts = _is(time, _STARTS, "forecast_reference_time")
    others = [coord for key, coord in data.coords.items() if key != dim]
    leads = [each for each in others if _is(each, _LEADS, "forecast_period")]
    valid = [
        each
        for each in others
        if dim in each.dims and each.dtype.kind in "MO" and _is(each, "valid_?time", "time")
    ]
    if not starts and (_is(time, "valid_?time", "time") or not (leads or valid)):
        return index
    timed = [each for each in leads if starts or each.dtype.kind == "m"]
    across = [d for each in (*valid, *timed) for d in each.dims if d != dim and data.sizes[d] > 1]
    if across:
        raise InputError(
            f"{name} is a forecast with several leads along {across[0]!r}, and {dim!r} holds their "
            f"start. Take one lead at a time, as in .isel({across[0]}=0), which is grouped by its "
            f"valid time, and join the results with xarray.concat(results, {across[0]!r})."
        )
    for lead in timed:
        if lead.dtype.kind == "m" and lead.size == 1 and not lead.isnull().any():
            return index + pd.Timedelta(lead.values.flat[0]).to_pytimedelta()
    if valid and (starts or leads):
        return xr.IndexVariable((dim,), valid[0].values.ravel()).to_index()
    if unknown := [each.name for each in timed if each.values.any()]:
        raise InputError(
            f"{name} is a forecast at the lead {unknown[0]!r}, and {dim!r} holds its start. Assign "
            f"the dates at which it is valid as a coordinate 'valid_time' along {dim!r}."
        )
    return index
