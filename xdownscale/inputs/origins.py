"""The files and stores that arrays are known to come from."""

from __future__ import annotations

import os
from typing import Any

import xarray as xr

#: The key of the encoding in which a result in memory names the paths that it was computed from.
KEY = "xdownscale_inputs"
#: The attributes that lead from xarray's lazy wrappers to what they read.
_LINKS = ("array", "_array", "datastore", "_manager")


def _variables(data: Any) -> list[xr.Variable]:
    if isinstance(data, xr.Dataset):
        return list(data.variables.values())
    if isinstance(data, xr.DataArray):
        return [data.variable, *data.coords.variables.values()]
    return []


def _behind(held: Any) -> list[Any]:
    """Return the path or the Zarr store behind one of xarray's lazy arrays, if there is one."""
    while type(held).__module__.startswith(("xarray.", "xdownscale.")):
        opened = getattr(held, "_args", None) or [None]
        if isinstance(opened[0], str) and os.path.exists(opened[0]):
            return [opened[0]]
        held = next((getattr(held, link) for link in _LINKS if hasattr(held, link)), None)
    if not hasattr(held, "store_path"):
        return []
    store = held.store_path.store
    return [str(store.root) if type(store).__name__ == "LocalStore" else store]


def read_by(data: Any) -> list[Any]:
    """List the paths and Zarr stores that xarray opened for the lazy variables of `data`."""
    found = []
    for variable in _variables(data):
        if variable.chunks is None:
            found += [*_behind(variable._data), *variable.encoding.get(KEY, [])]
            continue
        for name, layer in variable.data.dask.layers.items():
            if str(name).startswith("original-") and name in layer:
                found += _behind(getattr(layer[name], "value", layer[name]))
    return found


def named_by(data: Any) -> list[str]:
    """List the paths that the lazy variables of `data` name as their source."""
    paths = []
    for variable in _variables(data):
        if not variable._in_memory and isinstance(variable.encoding.get("source"), str):
            paths.append(variable.encoding["source"])
    return paths


def unloaded(*inputs: Any) -> list[str]:
    """List the paths of inputs that are read without dask, so that no graph will tell of them."""
    paths = set()
    for variable in (variable for each in inputs for variable in _variables(each)):
        paths.update(variable.encoding.get(KEY, []))
        if variable.chunks is None:
            paths.update(path for path in _behind(variable._data) if isinstance(path, str))
    return sorted(paths)


def note(result: xr.DataArray | xr.Dataset, paths: list[str]) -> None:
    """Name `paths` in the encoding of a result in memory."""
    for array in result.data_vars.values() if isinstance(result, xr.Dataset) else [result]:
        if paths and array.chunks is None:
            array.variable.encoding = {**array.encoding, KEY: paths}
