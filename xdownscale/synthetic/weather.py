"""A seeded, synthetic example climate, and its smoothed and biased model."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..inputs.messages import InputError, names, one_of, whole, year_span

_WAVES = 8
_MEMORY = 0.75 ** np.arange(24) * np.sqrt(1 - 0.75**2)  # day-to-day correlation of 0.75
ATTRS = {
    "tas": ("air_temperature", "Daily mean temperature", "degC", "K"),
    "tasmin": ("air_temperature", "Daily minimum temperature", "degC", "K"),
    "tasmax": ("air_temperature", "Daily maximum temperature", "degC", "K"),
    "pr": ("precipitation_flux", "Precipitation", "mm/day", "kg m-2 s-1"),
    "psl": ("air_pressure_at_mean_sea_level", "Sea-level pressure", "hPa", "Pa"),
}
Floats = NDArray[np.float64]


class Example(NamedTuple):
    """The four series of a downscaling problem whose answer is known."""

    obs: xr.Dataset
    hist: xr.Dataset
    sim: xr.Dataset
    truth: xr.Dataset


@functools.lru_cache(4)
def _amplitudes(seed: tuple[int, ...], dates: bytes) -> Floats:
    """Return each wave's amplitude on some days. Variables and offsets ask for the same."""
    days = np.frombuffer(dates, np.int64)
    start = int(days[0]) - len(_MEMORY) + 1
    blocks = range(start // 1024, int(days[-1]) // 1024 + 1)
    noise = np.concatenate(
        [np.random.default_rng([*seed, block]).normal(size=(1024, 2 * _WAVES)) for block in blocks]
    )
    rows = days - blocks[0] * 1024
    total = sum(weight * noise.take(rows - lag, axis=0) for lag, weight in enumerate(_MEMORY))
    return np.ascontiguousarray(np.transpose(total))


def _field(seed: tuple[int, ...], days: Any, y: Floats, x: Floats, blur: float) -> Floats:
    """Return unit-variance weather: a few waves in space whose amplitudes remember past days.

    A value depends on its day and place alone, so any chunk can be made by itself.
    """
    amplitudes = _amplitudes(seed, np.asarray(days, np.int64).tobytes())
    length, angle = 0.15 * 1.5 ** np.arange(_WAVES), 2.4 * np.arange(_WAVES) + seed[-1]
    size = length**-0.5 / np.sqrt((1 / length).sum()) * np.exp(-((length * blur) ** 2) / 2)
    waves = []
    for k in range(_WAVES):
        phase = length[k] * (np.sin(angle[k]) * y[:, None] + np.cos(angle[k]) * x)
        waves += [(size[k] * wave).reshape(-1, 1) for wave in (np.cos(phase), np.sin(phase))]
    field, step = np.empty((len(days), len(y) * len(x))), max(2**15 // len(days), 1)
    for some in (slice(i, i + step) for i in range(0, field.shape[1], step)):  # within the cache
        total = waves[0][some] * amplitudes[0]
        for wave, amplitude in zip(waves[1:], amplitudes[1:], strict=True):
            total += wave[some] * amplitude
        field[:, some] = total.T
    return field.reshape(len(days), len(y), len(x))


def daily_values(
    days: Any,
    lat: Floats,
    lon: Floats,
    *,
    name: str,
    year: float,
    model: bool,
    seed: tuple[int, ...],
    warms: bool = True,
) -> NDArray[np.float32]:
    """Make one variable. `days` count from year 0 of a calendar whose years are `year` long."""
    y, x, blur = lat - 45, lon - 5, 0.7 * model
    summer = -np.cos(2 * np.pi * (days / year - 0.04))[:, None, None]
    warming = (np.maximum(days / year - 1970, 0) ** 1.5 / 370)[:, None, None] * warms
    relief = (
        1 + np.sin(2.1 * y[:, None] + 0.5) * np.cos(1.7 * x) * (0.2 if model else 1)
    ) * 0.6  # km
    low = _field((*seed, 0), days, y, x, blur)  # low pressure, which brings rain
    if name == "psl":
        values = (1014 - 8 * low + 2 * model) * (100 if model else 1)
    elif name == "pr":
        wetness = np.maximum(low - 0.3 * summer - 0.25 + 0.75 * model - 0.02 * warming, 0)
        values = wetness**1.6 * (5 + 5 * relief) * (1 + 0.06 * warming)
        values = values * 0.4 / 86400 if model else values
    else:
        weather = 0.8 * _field((*seed, 1), days, y, x, blur) - 0.6 * low * summer
        values = 14 - 0.5 * y[:, None] - 6 * relief + 9 * summer + warming * (1 + 0.15 * summer)
        values = values + weather * (3.2 - 0.6 * summer) * (0.8 if model else 0.7 + 0.5 * relief)
        if name != "tas":
            half_range = (4 + summer) * np.exp(-0.25 * low) * (0.75 if model else 1)
            values = values + {"tasmin": -1, "tasmax": 1}[name] * half_range
        values = values + (273.15 - 2 + 1.2 * summer) * model
    return np.asarray(values, np.float32)


def _cell_means(days: Any, lat: Floats, lon: Floats, *, offsets: Floats, **how: Any) -> Any:
    """Average one variable over the points at `offsets` around each centre, in a fixed order."""
    if len(offsets) == 1:
        return daily_values(days, lat, lon, **how)
    total = np.zeros((len(days), len(lat), len(lon)))
    for north in offsets:
        row = daily_values(days, lat + north, (lon[:, None] + offsets).ravel(), **how)
        for east in range(len(offsets)):
            total += row[:, :, east :: len(offsets)]
    return np.asarray(total / len(offsets) ** 2, np.float32)


def block_centres(size: int, coarse: int) -> Floats:
    """Place blocks of `coarse` cells so that their centres enclose those of `size` cells.

    Places are counted in cells from the middle.
    """
    first = (coarse - 1) / 2 - coarse // 2
    count = int(np.ceil((size - 1 - first) / coarse)) + 1
    return first + coarse * np.arange(max(count, min(coarse, 2))) - (size - 1) / 2


def described(name: str, model: bool) -> dict[str, str]:
    """Give a variable's attributes, in the model or in the observations."""
    standard_name, long_name, *units = ATTRS[name]
    if name == "pr" and not model:
        standard_name = "lwe_precipitation_rate"
    return {"standard_name": standard_name, "long_name": long_name, "units": units[model]}


def climate(
    years: tuple[int, int] = (1981, 2010),
    *,
    shape: tuple[int, int] = (12, 16),
    model: bool = False,
    variables: str | Sequence[str] = ("tas", "pr"),
    calendar: str = "noleap",
    member: int = 0,
    seed: int = 0,
    chunks: Mapping[str, int] | None = None,
    coarse: int = 1,
) -> xr.Dataset:
    """Make a synthetic daily climate with seasons, relief, weather systems and warming.

    Parameters
    ----------
    years
        First and last year.
    shape
        Cells in latitude and longitude. They are 0.25° apart, or closer if the grid is large.
    model
        Make the model of this climate instead: the same weather, but smoothed, too cold, too
        drizzly and in SI units.
    variables
        Any of ``tas``, ``tasmin``, ``tasmax``, ``pr`` and ``psl``.
    calendar
        A CF calendar.
    member, seed
        Each pair gives other weather in the same climate.
    chunks
        Chunk sizes by dimension, to make it lazily. The values do not depend on them.
    coarse
        Give the means over blocks of `coarse` by `coarse` cells. The blocks reach past the grid of
        `shape`, so that all of it can be interpolated from their centres.

    Examples
    --------
    >>> from xdownscale import synthetic
    >>> dict(synthetic.climate((2001, 2002), shape=(3, 4)).sizes)
    {'time': 730, 'lat': 3, 'lon': 4}
    """
    first, last = year_span("years", years)
    rows, columns = (whole("shape", size) for size in shape)
    time = xr.date_range(
        f"{first:04}-01-01", f"{last + 1:04}-01-01", calendar=calendar, inclusive="left"
    )
    lengths = {"360_day": 360, "noleap": 365, "365_day": 365, "all_leap": 366, "366_day": 366}
    year = lengths.get(calendar, 365.2425)
    leaps = 0 if calendar in lengths else (first - 1) // 4 - (first - 1) // 100 + (first - 1) // 400
    spacing = min(0.25, 60 / rows, 300 / columns)
    coarse = whole("coarse", coarse)
    lat, lon = (
        45 + spacing * block_centres(rows, coarse),
        5 + spacing * block_centres(columns, coarse),
    )
    if lat[-1] + spacing * coarse / 2 > 90:
        raise InputError(
            f"coarse={coarse} makes cells that reach past the pole. Use a smaller one."
        )
    axes = {"time": first * int(year) + leaps + np.arange(len(time)), "lat": lat, "lon": lon}
    arrays = {}
    for name in names(variables):
        one_of("variables", name, ATTRS)
        how = {
            "offsets": spacing * (np.arange(coarse) - (coarse - 1) / 2),
            "year": year,
            "model": model,
            "seed": (whole("seed", seed, 0), whole("member", member, 0)),
        }
        arrays[name] = (tuple(axes), _make(axes, chunks, name, how), described(name, model))
    coords = {
        "time": time,
        "lat": ("lat", lat, {"standard_name": "latitude", "units": "degrees_north"}),
        "lon": ("lon", lon, {"standard_name": "longitude", "units": "degrees_east"}),
    }
    return xr.Dataset(arrays, coords, {"title": "Synthetic " + ("model" if model else "climate")})


def _make(
    axes: dict[str, Any], chunks: Mapping[str, int] | None, name: str, how: dict[str, Any]
) -> Any:
    make: Any = functools.partial(_cell_means, name=name, **how)
    if chunks is None:
        pieces = np.array_split(axes["time"], -(-len(axes["time"]) // 1024))
        return np.concatenate([make(days, axes["lat"], axes["lon"]) for days in pieces])
    import dask.array

    for dim in chunks:
        one_of("chunks", dim, axes)
    t, y, x = (dask.array.from_array(values, chunks.get(dim, -1)) for dim, values in axes.items())
    meta = np.empty((0, 0, 0), "f4")
    return dask.array.blockwise(make, "tyx", t, "t", y, "y", x, "x", meta=meta, align_arrays=False)


def example(
    *,
    training: tuple[int, int] = (1981, 2010),
    future: tuple[int, int] = (2071, 2100),
    coarse: int = 1,
    **options: Any,
) -> Example:
    """Make the synthetic ``obs``, ``hist``, ``sim`` and ``truth``.

    Parameters
    ----------
    training, future
        The years of obs and hist, and those of sim and truth.
    coarse
        Put hist and sim on cells that many times as wide, which cover the grid of obs. They hold
        area means, without the relief and weather inside a cell. obs and truth stay the same.
    **options
        As for :func:`climate`.

    Examples
    --------
    >>> from xdownscale import synthetic
    >>> obs, hist, sim, truth = synthetic.example(shape=(2, 2))
    >>> obs.tas.units, sim.tas.units
    ('degC', 'K')
    >>> obs, hist, sim, truth = synthetic.example(shape=(4, 8), coarse=4)
    >>> obs.tas.shape, hist.tas.shape
    ((10950, 4, 8), (10950, 2, 3))
    """
    hist, sim = (climate(each, model=True, coarse=coarse, **options) for each in (training, future))
    obs, truth = (climate(each, model=False, **options) for each in (training, future))
    return Example(obs, hist, sim, truth)
