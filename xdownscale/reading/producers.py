"""Bring the gridded files of WRF and ERA5 to one series on fixed cells."""

from __future__ import annotations

import re

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from ..inputs.messages import InputError

_WRF_DATE = re.compile(r"(\d{4})-(0[1-9]|1[0-2])-(\d\d)[_ T](\d\d):(\d\d):(\d\d)")


def _dates(fields: list[tuple[int, ...]]) -> pd.Index:
    """Read dates in the standard calendar or, if there is a 30 February, in that of 360 days."""
    if any(each[1:3] == (2, 30) for each in fields):
        return xr.CFTimeIndex([cftime.Datetime360Day(*each) for each in fields])
    dates = xr.CFTimeIndex([cftime.DatetimeProlepticGregorian(*each) for each in fields])
    if all(1678 <= each[0] <= 2261 for each in fields):
        return dates.to_datetimeindex(time_unit="ns")
    return dates


def wrf(dataset: xr.Dataset) -> xr.Dataset:
    """Take the dates from the text in `Times`, and the positions from the first of them."""
    times = dataset.variables.get("Times")
    if times is None or times.ndim != 1 or times.dtype.kind not in "SUO" or not times.size:
        return dataset
    dim = times.dims[0]
    found = [_WRF_DATE.match(text) for text in times.values.astype(str)]
    if not any(found):  # a static file, such as geo_em
        return dataset
    if not all(found):
        raise InputError(f"Times is no date at step {found.index(None)}. Was the run cut off?")
    for name, variable in list(dataset.variables.items()):
        if re.fullmatch(r"XL(AT|ONG)(_[UVMC])?", str(name)):
            if dim in variable.dims:
                first = variable.isel({dim: 0}).load()
                if not first.equals(variable.isel({dim: -1})):
                    continue  # a moving nest has no fixed cells
                variable = first
            dataset = dataset.assign_coords({name: variable})
    if dim in dataset.indexes and dataset[dim].dtype.kind in "MO":
        return dataset
    dates = _dates([tuple(map(int, each.groups())) for each in found if each])
    dataset = dataset.drop_vars(["Times", dim], errors="ignore")
    if "time" not in (*dataset.variables, *dataset.dims):
        dataset, dim = dataset.rename_dims({dim: "time"}), "time"
    return dataset.assign_coords({dim: dates})


def era5(dataset: xr.Dataset) -> xr.Dataset:
    """Join the final and the preliminary release, which older files hold side by side."""
    if "date" in dataset.indexes and "expver" in dataset.variables:  # monthly means, as 20010101
        dates = dataset.indexes["date"]
        if dates.dtype.kind == "i":
            dataset = dataset.assign_coords(date=pd.to_datetime(dates, format="%Y%m%d"))
    if "expver" not in dataset.indexes:
        return dataset
    releases = [str(label).lstrip("0") for label in dataset["expver"].values.astype(str)]
    if not set(releases) <= {"1", "5"}:
        return dataset
    joined = dataset.drop_dims("expver")
    for name, array in dataset.data_vars.items():
        if "expver" in array.dims:
            final, *others = (array.variable.isel(expver=k) for k in np.argsort(releases))
            joined[name] = final.copy(data=final.fillna(others[0]).data) if others else final
    return joined
