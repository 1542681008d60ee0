"""Return levels, and the probability of passing a threshold."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..inputs.cells import per_cell, unflatten
from ..inputs.messages import InputError, fraction, names, one_of, whole
from ..inputs.series import Series, numeric
from ..inputs.space.matching import onto
from ..kernels.machine.pools import sort_all
from ..kernels.scores import extremes
from .inputs import FLAT, OWN, Compared, named

_COVERAGE = 0.8  # of the fullest year's steps, that a year needs


def _levels(
    x: Any, sign: int, edges: Any, reduced: Any, ends: Any, samples: int, seed: int, out: Any
) -> None:
    maxima = np.empty((*x.shape[:-1], len(edges) - 1))
    extremes.block_maxima(sign * x, edges, _COVERAGE * np.diff(edges).max(), maxima)
    fits = np.empty((*x.shape[:-1], 1 + samples, len(reduced)))
    extremes.return_levels(*sort_all(maxima), reduced, seed, fits)
    fits *= sign
    rows = [fits[..., 0, :]]
    if samples:
        low, high = np.quantile(fits[..., 1:, :], ends, axis=-2)
        rows = [low, *rows, high]
    out[...] = np.concatenate(rows, axis=-1)


def return_levels(
    arrays: Mapping[str, Any],
    periods: Any,
    side: str = "upper",
    confidence: float | None = None,
    samples: int = 1000,
    seed: int = 0,
) -> xr.DataArray:
    """Fit a GEV to each cell's yearly extremes."""
    one_of("side", side, ("upper", "lower"))
    series, periods = Series.read(arrays[OWN], OWN), np.atleast_1d(periods)
    if (
        periods.dtype.kind not in "fiu"
        or periods.ndim != 1
        or not periods.size
        or not all(periods > 1)
    ):
        raise InputError(f"periods must be numbers of years above 1; got {periods.tolist()!r}.")
    edges = series.time.year_edges
    full = int((np.diff(edges) >= _COVERAGE * np.diff(edges).max()).sum())
    if full < extremes.LEAST_BLOCKS:
        raise InputError(
            f"return_levels needs {extremes.LEAST_BLOCKS} whole years or more; "
            f"the {OWN} has {full}."
        )
    bounds, ends = ["estimate"], None
    if confidence is not None:
        outside = (1 - fraction("confidence", confidence)) / 2
        bounds, ends = ["lower", "estimate", "upper"], [outside, 1 - outside]
    constants = [1 if side == "upper" else -1, edges, -np.log(-np.log1p(-1 / periods)), ends]
    constants += [whole("samples", samples, 20) * bool(ends), whole("seed", seed, 0) % 2**63]
    flat = per_cell(_levels, [series], constants, FLAT, len(bounds) * len(periods))
    levels = unflatten(flat, FLAT, {"bound": len(bounds), "period": len(periods)}).assign_coords(
        bound=bounds, period=("period", periods, {"long_name": "Return period", "units": "year"})
    )
    levels = levels if ends else levels.isel(bound=0, drop=True)
    return named(levels, "return_level", "Return level", series.data.attrs.get("units"))


def _quantile(x: Any, p: Any) -> Any:
    """Return Q(p) of each series of a tile, for a `p` that may differ between them."""
    values, count = sort_all(x)
    place = np.nan_to_num(p) * np.maximum(count[..., None] - 1, 0)
    values = np.broadcast_to(values, (*place.shape[:-1], values.shape[-1]))
    low, high = (np.take_along_axis(values, f(place).astype(int), -1) for f in (np.floor, np.ceil))
    low, high = (np.where(count[..., None] > 0, each, np.nan) for each in (low, high))
    return low + place % 1 * (high - low) + 0 * p


def _share(x: Any, threshold: Any, sign: int) -> Any:
    """Return the share of valid values that are strictly beyond a threshold."""
    count = (x == x).sum(axis=-1, keepdims=True)
    beyond = sign * (x - threshold) > 1e-13 * abs(threshold)  # conversions round the last digits
    return beyond.sum(axis=-1, keepdims=True) / np.where(count, count, np.nan) + 0 * threshold


def _probabilities(*arguments: Any) -> None:
    *arrays, roles, threshold, quantile, sign, out = arguments
    x = dict(zip(roles, arrays, strict=True))
    threshold = x.get("threshold", threshold)
    if quantile is not None:
        source = next(role for role in ("hist", "obs", "reference", OWN) if role in x)
        threshold = _quantile(x[source], np.array([quantile]))
    elif "hist" in x:
        rarity = _share(x["obs"], threshold, sign)
        threshold = _quantile(x["hist"], 1 - rarity if sign > 0 else rarity)
    result = _share(x[OWN], threshold, sign)
    if "reference" in x:
        with np.errstate(all="ignore"):
            result = result / _share(x["reference"], threshold, sign)
    out[...] = result


def _threshold_map(threshold: xr.DataArray, given: Compared) -> Series:
    """Put a threshold for each cell on the cells, and in the units, of the series."""
    array = numeric(threshold, "threshold")
    if given.series[OWN].time.dim in array.dims:
        raise InputError("threshold may differ between cells, but not in time.")
    conversion = given.measure.conversion(array.attrs.get("units") or None, "threshold")
    series = Series(array.expand_dims(FLAT), (FLAT,), conversion=conversion)
    return onto(given.series[OWN], f"the {OWN}", {"threshold": series}, None)[0]


def exceedance(
    arrays: Mapping[str, Any],
    threshold: Any = None,
    quantile: float | None = None,
    side: str = "upper",
    pool: Any = None,
) -> xr.DataArray:
    """Return the probability of passing a threshold, over that of a reference if there is one."""
    one_of("side", side, ("upper", "lower"))
    if (threshold is None) == (quantile is None):
        raise InputError("Give either threshold or quantile.")
    if quantile is None and "hist" in arrays and "obs" not in arrays:
        raise InputError("To match a threshold's quantile in hist, give obs too.")
    pooled = {
        name: tuple(dim for dim in names(pool) if name == OWN or dim in getattr(array, "dims", ()))
        for name, array in arrays.items()
    }
    given = Compared.of(arrays, pool=pooled)
    series, sign = dict(given.series), 1 if side == "upper" else -1
    if isinstance(threshold, xr.DataArray):
        series["threshold"], threshold = _threshold_map(threshold, given), None
    elif threshold is not None:
        threshold = given.measure.number("threshold", threshold)
        if any(each.data.dtype == np.float32 for each in given.all):  # 0.1 is not above 0.1
            threshold += sign * 6e-8 * (abs(threshold) + given.offset)
    else:
        quantile = fraction("quantile", quantile)
    constants = [list(series), threshold, quantile, sign]
    result = per_cell(_probabilities, list(series.values()), constants, FLAT, 1).isel({FLAT: 0})
    words = "exceeding" if side == "upper" else "falling below"
    return named(result, "exceedance", f"Probability of {words} the threshold", "1")


def probability_ratio(arrays: Mapping[str, Any], **options: Any) -> xr.DataArray:
    """Divide the probability of an event by that in a reference."""
    return named(exceedance(arrays, **options), "probability_ratio", "Probability ratio", "1")
