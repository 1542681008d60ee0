"""The one door from a predictor model to files."""

from __future__ import annotations

import os
from pathlib import Path

import xarray as xr

from ..reading import opening
from ..writing import exporting
from ..writing.stores import writer


def save(dataset: xr.Dataset, path: str | os.PathLike[str], overwrite: bool) -> None:
    """Write to a Zarr store or, if the name ends in ``.nc``, to NetCDF."""
    if os.fspath(path).lower().endswith((".nc", ".nc4")):
        exporting.need_free(Path(path), overwrite)
        exporting.to_file(dataset, Path(path))
    else:
        writer.to_zarr(dataset, path, False, overwrite, False, None, None)


def load(source: str | os.PathLike[str] | xr.Dataset) -> xr.Dataset:
    """Open what was saved."""
    return source if isinstance(source, xr.Dataset) else opening.open(source)
