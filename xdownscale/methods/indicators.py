"""Bias correction of a statistic instead of a series."""

from __future__ import annotations

from typing import Any

import xarray as xr

from ..inputs.cells import coords_on
from ..inputs.datasets import Data, about, history, merged, pick, shared_variables
from ..inputs.matching import onto
from ..inputs.measures import Measure, units_of
from ..inputs.messages import one_of
from ..inputs.series import Series, float_type, numeric
from ..inputs.variables import TEMPERATURE, recognise
from .labels import described
from .limits import Limits
from .options import for_variable, need_known_variables

_KINDS = {"additive": "additive", "absolute": "additive"}
_KINDS |= {"multiplicative": "multiplicative", "relative": "multiplicative"}


def _one(indicator: Any, obs: Any, hist: Any, kind: Any = None) -> xr.DataArray:
    one_of("kind", kind, (None, *_KINDS))
    given = {"obs": obs, "hist": hist, "indicator": indicator}
    arrays = {name: numeric(array, name) for name, array in given.items()}
    measure = Measure.of(arrays, recognise(arrays.values()), None)
    kind = _KINDS.get(kind, "additive" if measure.preset is TEMPERATURE else "multiplicative")
    Limits.of({"kind": kind, "trace": 0, "bounds": (None, None)}, measure)  # no ratios of °C
    series = {
        name: Series(array, (), None, measure.conversion(units_of(array, measure.preset), name))
        for name, array in arrays.items()
    }
    like = series.pop("obs")
    past, future = onto(like, "obs", series, "linear")
    (past,) = onto(future, "indicator", {"hist": past}, None)
    o, h, f = (each.converted().variable for each in (like, past, future))
    values = (
        f + (o - h)
        if kind == "additive"
        else (f / h.where(h != 0)).where((f != h) | (h != 0), 1) * o
    )
    values = values.transpose(*future.data.dims, ...).astype(float_type(indicator))
    attrs = described(measure, indicator.attrs, obs.attrs)
    attrs["history"] = history(indicator.attrs, "correct_indicator(obs, hist", {"kind": kind})
    coords = coords_on(values.dims, [like.data, future.data, past.data])
    return xr.DataArray(values.data, coords, values.dims, indicator.name, attrs)


def correct(indicator: Data, obs: Data, hist: Data, kind: Any) -> Data:
    """Return indicator · obs / hist, or indicator + obs - hist."""
    options = {"kind": kind}
    if isinstance(indicator, xr.DataArray):
        name = indicator.name
        others = pick(obs, name, "obs"), pick(hist, name, "hist")
        return _one(indicator, *others, **for_variable(options, name))
    shared, results = (
        shared_variables({"indicator": indicator, "obs": obs, "hist": hist}, False),
        [],
    )
    need_known_variables(options, shared)
    for name, arrays in shared.items():
        with about(name):
            results.append(_one(*arrays, **for_variable(options, name)))
    return merged(results)
