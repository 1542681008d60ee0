"""Find where an array's cells lie on the Earth."""

from __future__ import annotations

import warnings
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..time.calendars import time_dim
from .projections import unprojected

Floats = NDArray[np.float64]
USUAL_NAMES = {
    "latitude": ("lat", "latitude", "lats", "nav_lat", "xlat", "lat_rho"),
    "longitude": ("lon", "longitude", "lons", "long", "nav_lon", "xlong", "lon_rho"),
}
#: Degrees within which two coordinates are the same: float32 keeps no more of a longitude.
SAME_PLACE = 5e-5
_MOST_HALO = 8  # columns
_DESCRIBED: dict[str, dict[str, list[Hashable]]] = {}


@dataclass(frozen=True)
class Grid:
    """The latitude and longitude of a grid, of stations, or of one point."""

    lat: xr.Variable
    lon: xr.Variable
    names: tuple[Hashable, ...]

    @property
    def dims(self) -> tuple[Hashable, ...]:
        """The horizontal dimensions."""
        return tuple(dict.fromkeys((*self.lat.dims, *self.lon.dims)))

    @property
    def sizes(self) -> dict[Any, int]:
        """The size of each horizontal dimension."""
        return {**self.lat.sizes, **self.lon.sizes}

    @property
    def regular(self) -> bool:
        """Whether latitude and longitude are each an axis."""
        return self.lat.ndim == self.lon.ndim == 1 and len(self.dims) == 2

    def points(self) -> tuple[Floats, Floats]:
        """Return the latitude and longitude of every cell."""
        lat, lon = (np.asarray(v.set_dims(self.sizes).values, float) for v in (self.lat, self.lon))
        return lat, lon


def wrap(degrees: Any) -> Any:
    """Bring differences of longitude into [-180, 180)."""
    return (degrees + 180) % 360 - 180


def eastward(lon: Any) -> tuple[Floats, Any, bool]:
    """Sort distinct longitudes from the west; rank those given; tell if they circle the globe."""
    xs, rank = np.unique(np.asarray(lon, float) % 360, return_inverse=True)
    gaps = np.diff(xs, append=xs[0] + 360)
    circular = bool(xs.size > 2 and gaps.max() < 1.5 * np.median(gaps))
    west = 0 if circular else (gaps.argmax() + 1) % xs.size
    return np.append(xs[west:], xs[:west] + 360), (rank - west) % xs.size, circular


def on_sphere(lat: Floats, lon: Floats) -> Floats:
    """Return points on the unit sphere."""
    y, x = np.radians(lat), np.radians(lon)
    return np.stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)], axis=-1)


def around_globe(points: Floats) -> Any:
    """List the rows of points on the sphere that circle the globe, with one more at each end.

    A row that only repeats another, as in an ocean model's halo, is replaced by that one.
    Return None if the rows do not close.
    """

    def apart(row: int) -> float:
        distances = np.linalg.norm(points[row] - points[0], axis=-1)
        return float(np.nanmedian(distances)) if np.isfinite(distances).any() else np.nan

    size = len(points)
    for period in range(max(size - _MOST_HALO, 4), size + 1):
        if 0.5 * apart(1) < apart(period - 1) < 1.5 * apart(1) and (
            period == size or apart(period) < 0.1 * apart(1)
        ):
            first = (size - period) // 2
            return (np.arange(-1, size + 1) - first) % period + first
    return None


def _described(coords: dict[Hashable, xr.Variable]) -> dict[str, list[Hashable]]:
    """List coordinates by their CF kind. That is slow, and one call asks it of a grid often."""
    key = repr([(name, c.dims, c.dtype, c.attrs, c.encoding) for name, c in coords.items()])
    if (found := _DESCRIBED.get(key)) is None:
        import cf_xarray  # noqa: F401

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of bounds variables that a DataArray cannot hold
            found = xr.Dataset(coords=coords).cf.coordinates
        if len(_DESCRIBED) > 64:
            _DESCRIBED.clear()
        _DESCRIBED[key] = found
    return found


def find_grid(array: xr.DataArray | xr.Dataset) -> Grid | None:
    """Find latitude and longitude by CF attributes, by usual names, or from a grid mapping."""
    time = time_dim(array)
    fixed = {name: c for name, c in array.coords.variables.items() if time not in c.dims}
    described = _described(fixed) if any(c.attrs for c in fixed.values()) else {}
    found = []
    for key, usual in USUAL_NAMES.items():
        named = [name for name in fixed if str(name).lower() in usual]
        options = [*sorted(described.get(key, ()), key=lambda name: name not in named), *named]
        options = [
            name
            for name in options
            if fixed[name].dtype.kind in "fiu"
            and not str(fixed[name].attrs.get("standard_name")).startswith("grid_")
        ]
        if not options:
            places = unprojected(array)
            return Grid(*places, ()) if places and time not in places[0].dims else None
        found.append(options[0])
    lat, lon = (fixed[name].to_base_variable() for name in found)
    if str(lat.attrs.get("units")).startswith("rad"):  # as ICON writes them
        lat, lon = lat * (180 / np.pi), lon * (180 / np.pi)
    return Grid(lat, lon, tuple(found))
