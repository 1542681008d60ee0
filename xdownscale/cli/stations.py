"""Give a single station its place, or its counterpart among a model's stations."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable

import xarray as xr

from ..inputs.datasets import LOG, tidy
from ..inputs.messages import InputError, listed
from ..inputs.space.grids import find_grid
from ..inputs.time.calendars import time_dim

_STATION = r"(station|location|site)s?(_?(id|name))?"


def _cells(data: xr.Dataset) -> dict[Hashable, int]:
    time = time_dim(data)
    series = [array for array in tidy(data).values() if time in array.dims]
    return {dim: size for array in series for dim, size in array.sizes.items() if dim != time}


def placed(data: xr.Dataset, lat: float, lon: float) -> xr.Dataset:
    """Put one station at a position, in place of any that its file gives."""
    if not (-90 <= lat <= 90 and -180 <= lon <= 360):
        raise InputError(f"--position {lat:g} {lon:g} is not LAT LON, in degrees north and east.")
    if (count := math.prod((cells := _cells(data)).values())) > 1:
        raise InputError(
            f"--position is for one station, but the observations have {count} series along "
            f"{listed(cells)}. Give the table columns 'lat' and 'lon'."
        )
    data = tidy(data).squeeze(list(cells))
    grid = find_grid(data)
    return data.drop_vars(grid.names if grid else ()).assign_coords(
        lat=((), lat, {"units": "degrees_north", "standard_name": "latitude"}),
        lon=((), lon, {"units": "degrees_east", "standard_name": "longitude"}),
    )


def _labels(data: xr.Dataset) -> dict[Hashable, list[str]]:
    """Return each coordinate that names stations, as text."""
    return {
        name: coord.values.ravel().astype(str).tolist()
        for name, coord in data.coords.items()
        if re.fullmatch(_STATION, str(name).lower()) and coord.ndim <= 1
    }


def matched(
    inputs: dict[str, xr.Dataset], observed: str, label: str | None
) -> dict[str, xr.Dataset]:
    """Select in each model the station asked for, or else the one named as the observed one."""
    obs = inputs[observed]
    if math.prod((cells := _cells(obs)).values()) > 1:
        if label is not None:
            raise InputError(f"--model-station is for one station, but --{observed} has several.")
        return inputs
    own = [text for each in _labels(obs).values() for text in each if not text.isdigit()]
    wanted = {text.casefold() for text in (own if label is None else [label])}
    chosen = {}
    for role, data in inputs.items():
        labels = {n: x for n, x in _labels(data).items() if data[n].dims and role != observed}
        if label is None and any(data[n].dims[0] in cells for n in labels):
            continue  # the same dimension matches by label
        found = {
            (data[name].dims[0], k): text
            for name, texts in labels.items()
            for k, text in enumerate(texts)
            if text.casefold() in wanted
        }
        if len(found) == 1:
            (((dim, place), text),) = found.items()
            grid = find_grid(data := tidy(data).isel({dim: place}))
            names = [*labels, *(grid.names if grid and find_grid(obs) else ())]
            chosen[role] = data.drop_vars(names)
            LOG.info("Took the model's station %r.", text)
        elif label is not None and labels:
            held = listed(text for texts in labels.values() for text in texts)
            raise InputError(
                f"--model-station {label!r} is not once in --{role}, which has {held}."
            )
    if label is not None and not chosen:
        raise InputError("--model-station is given, but no model has stations. Use --position.")
    return inputs | chosen
