"""Single files: NetCDF, and tables for spreadsheets."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from ..inputs.messages import InputError


def need_free(path: Path, overwrite: bool) -> None:
    """Refuse to replace a file unasked, or a folder at all."""
    if path.is_dir():
        raise InputError(f"{path} is a folder, and is left alone. Write elsewhere.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists already. Give --overwrite to replace it.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a draft to write to, which takes the place of `path` only once it is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        yield draft
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _as_text(cell: Any) -> Any:
    """Keep a spreadsheet from running a name as a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell


def to_csv(dataset: xr.Dataset, path: Path) -> None:
    """Write a row for each time and place, with the units in the header."""
    frame = (dataset if dataset.dims else dataset.expand_dims(row=1)).to_dataframe()
    frame = frame.reset_index(drop=not dataset.dims)
    for name, column in frame.items():
        if column.dtype.kind not in "fiubM":
            frame[name] = column.map(_as_text)
    units = {name: array.attrs.get("units") for name, array in dataset.data_vars.items()}
    frame.columns = [_as_text(f"{n} ({units[n]})" if units.get(n) else str(n)) for n in frame]
    frame.to_csv(path, index=False, encoding="utf-8")


def to_file(dataset: xr.Dataset, path: Path) -> None:
    """Write NetCDF or CSV, by the suffix."""
    with replacing(path) as draft:
        if path.suffix.lower() == ".csv":
            to_csv(dataset, draft)
        else:
            dataset.to_netcdf(draft, engine="netcdf4")
