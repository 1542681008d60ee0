"""Station files in the layouts that agencies publish."""

from __future__ import annotations

from typing import Any

import xarray as xr


def read(content: bytes, name: str, **options: Any) -> xr.Dataset | None:
    """Read a file, or a zip of files, in an agency's layout. Return None if no layout fits."""
    return None
