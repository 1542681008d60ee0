"""The interpolation step alone."""

from __future__ import annotations

from typing import Any

import xarray as xr

from ...inputs.chunks import shrink
from ...inputs.datasets import Data, about, history, merged, tidy
from ...inputs.messages import InputError, one_of, warn
from ...inputs.series import numeric
from ...inputs.space.grids import Grid, find_grid
from ...inputs.space.outlines import with_bounds
from ...inputs.space.regridding import to_grid


def _grid(data: Any, name: str) -> Grid:
    grid = find_grid(data) if isinstance(data, Data) else None
    if grid is None:
        raise InputError(
            f"{name} has no latitude and longitude. Give it coordinates named 'lat' and 'lon', or "
            "with those CF standard names."
        )
    return grid


def _one(array: xr.DataArray, like: Any, method: str, given: tuple[Data, Data]) -> xr.DataArray:
    source, target = _grid(array, "the array"), _grid(like, "like")
    if method == "conservative":
        source, target = with_bounds(source, given[0]), with_bounds(target, given[1])
    if not source.dims:
        raise InputError("The array is a single point, so there is nothing to interpolate between.")
    sizes = array.variable.chunksizes
    others = {dim: max(sizes[dim]) for dim in sizes if dim not in source.dims}
    chunks = shrink(target.sizes | others, max(array.dtype.itemsize, 4), others)
    result = to_grid(
        numeric(array, "the array"), source, like, target, method, ("the array", "like"), chunks
    )
    return result.assign_attrs(history=history(array.attrs, "regrid(like", {"method": method}))


def regrid(data: Data, like: Data, method: str) -> Data:
    """Interpolate to the grid or stations of `like`, keeping the chunks in time."""
    one_of("method", method, ("linear", "nearest", "conservative"))
    given = data, like
    like = tidy(like) if isinstance(like, xr.Dataset) else like
    if isinstance(data, xr.DataArray):
        return _one(data, like, method, given)
    data, results = tidy(data), []
    dims = set(_grid(data, "the Dataset").dims)
    for name, array in data.data_vars.items():
        if dims <= set(array.dims) and array.dtype.kind in "fiub":
            with about(name):
                results.append(_one(array, like, method, given))
        else:
            warn(f"Variables left out: {name!r} (not numbers on the grid).")
    call = history(data.attrs, "regrid(like", {"method": method})
    return merged(results).assign_attrs(data.attrs, history=call)
