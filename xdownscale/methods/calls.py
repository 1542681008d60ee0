"""A method's call from end to end, on one variable or on a Dataset."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import xarray as xr

from ..inputs.datasets import Data, about, history, merged, only_rain, pick, shared_variables, tidy
from ..inputs.measures import Measure, units_of
from ..inputs.messages import listed, one_of, warn
from ..inputs.variables import DIRECTION, TEMPERATURE, recognise
from ..storage.locations import remember, sources
from . import quantile
from .job import Job
from .labels import label
from .options import QUANTILE_METHODS, Options, checked, for_variable, need_known_variables
from .running import run

_ORDERED = (("tasmin", "tasmax"), ("tasminadjust", "tasmaxadjust"), ("tmin", "tmax"), ("tn", "tx"))
#: Global attributes that describe the model's file, and not the result.
_STALE = (
    "geospatial_",
    "time_coverage_",
    "grid",
    "nominal_resolution",
    "tracking_id",
    "xdownscale_",
)


def each_variable(
    inputs: Mapping[str, Any], options: Options, one: Callable[..., Any]
) -> dict[Hashable, Any]:
    """Call ``one(options, *arrays)`` for the first input's variable, or for each shared one."""
    first = next(iter(inputs.values()))
    if not isinstance(first, xr.Dataset):
        need_known_variables(options, [first.name])
        arrays = [pick(data, first.name, name) for name, data in inputs.items()]
        return {first.name: one(for_variable(options, first.name), *arrays)}
    results, shared = {}, shared_variables(inputs)
    need_known_variables(options, shared)
    for variable, arrays in shared.items():
        own = for_variable(options, variable)
        if recognise(arrays) is DIRECTION and own.get("kind") is None and len(shared) > 1:
            warn(f"Variables left out: {variable!r} (a direction, which is circular).")
            continue
        with about(variable):
            results[variable] = one(own, *arrays)
    return results


def _keep_order(results: dict[Hashable, xr.DataArray]) -> None:
    """Exchange a day's minimum and maximum temperature where they have crossed."""
    named = {str(name).lower(): name for name in results}
    for pair in (pair for pair in _ORDERED if named.keys() >= set(pair)):
        low, high = (results[named[name]] for name in pair)
        if low.dtype == bool or set(low.dims) != set(high.dims):
            continue

        def as_in(array: xr.DataArray, other: xr.DataArray) -> xr.Variable:
            measure = Measure(TEMPERATURE, units_of(other, TEMPERATURE), None)
            scale, offset = measure.conversion(units_of(array, TEMPERATURE), str(array.name))
            return (array.variable * scale + offset).astype(other.dtype).transpose(*other.dims)

        crossed = low.variable > as_in(high, low)
        for own, other in ((low, high), (high, low)):
            mended = own.variable.where(~crossed, as_in(other, own)).transpose(*own.dims)
            results[own.name] = own.copy(deep=False, data=mended.data)


def assemble(sim: Data, results: dict[Hashable, xr.DataArray], call: str, options: Options) -> Data:
    """Return results in the form that sim had."""
    if isinstance(sim, xr.DataArray):
        return results[sim.name]
    _keep_order(results)
    attrs = {key: value for key, value in sim.attrs.items() if not str(key).startswith(_STALE)}
    return merged(results.values()).assign_attrs(attrs, history=history(attrs, call, options))


def _call(
    one: Callable[..., xr.DataArray], sim: Data, obs: Data, hist: Data, call: str, options: Options
) -> Data:
    read = sources(sim, obs, hist, graphs=False)
    results = each_variable({"sim": sim, "obs": obs, "hist": hist}, options, one)
    result = assemble(sim, results, call, options)
    remember(result, read)
    return result


def downscale(method: str, sim: Data, obs: Data, hist: Data, options: Options) -> Data:
    """Apply a method by name."""
    call = f"{method}(obs, hist"
    if method == "weather_generator" and isinstance(sim, xr.Dataset):
        rain = only_rain(sim, method).to_dataset().assign_attrs(sim.attrs)
        if others := [name for name in tidy(sim).data_vars if name not in rain]:
            warn(f"Variables left out: {listed(others)} (not rain).")
        sim = rain
        obs, hist = (x.drop_vars(others, errors="ignore") for x in (obs, hist))

    def one(own: Options, sim: xr.DataArray, obs: xr.DataArray, hist: xr.DataArray) -> xr.DataArray:
        return run(Job.of(method, checked(method, own), sim, obs, hist), sim, call, obs.attrs)

    return _call(one, sim, obs, hist, call, options)


def out_of_bounds(method: str, sim: Data, obs: Data, hist: Data, options: Options) -> Data:
    """Mark the values that a quantile method's base algorithm cannot reach."""
    one_of("method", method, QUANTILE_METHODS)
    call = f"out_of_bounds(obs, hist, method={method!r}"

    def one(own: Options, *arrays: xr.DataArray) -> xr.DataArray:
        job = Job.of(method, checked(method, own), *arrays)
        return label(quantile.adjust(job, bool), job, call, {})

    return _call(one, sim, obs, hist, call, options)
