"""A method's call from end to end, on one variable or on a Dataset."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import partial
from typing import Any

import xarray as xr

from ..inputs import origins
from ..inputs.datasets import (
    Data,
    about,
    as_dataset,
    history,
    merged,
    only_rain,
    pick,
    shared_variables,
    tidy,
)
from ..inputs.messages import InputError, listed, one_of, warn
from ..inputs.pairing import Paired, Rename, noted
from ..inputs.quantities.extremes import Pair, pairs
from ..inputs.quantities.variables import DIRECTION, recognise
from .catalogue import METHODS, those
from .context import is_piece, samples_sim, say_short, within
from .job import Job
from .labels import label
from .options import (
    Options,
    checked,
    for_variable,
    need_known_variables,
)
from .running import run
from .single import quantile
from .variables.ranges import between, derive_minimum, keep_order, range_options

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


def temperature_pairs(
    inputs: Mapping[str, Any], names: Iterable[Hashable]
) -> dict[Pair, list[xr.DataArray]]:
    """Find the minima and maxima among variables, each pair with its range in every input."""
    if not isinstance(next(iter(inputs.values())), xr.Dataset):
        return {}
    datasets = [as_dataset(data, role) for role, data in inputs.items()]
    found = pairs({name: [dataset[name] for dataset in datasets] for name in names})
    return {pair: [between(each[pair.low], each[pair.high]) for each in datasets] for pair in found}


def assemble(sim: Data, results: dict[Hashable, xr.DataArray], call: str, options: Options) -> Data:
    """Return results in the form that sim had."""
    if isinstance(sim, xr.DataArray):
        return results[sim.name]
    attrs = {key: value for key, value in sim.attrs.items() if not str(key).startswith(_STALE)}
    return merged(results.values()).assign_attrs(attrs, history=history(attrs, call, options))


def _call(
    results_of: Callable[[Mapping[str, Data]], dict[Hashable, xr.DataArray]],
    inputs: Mapping[str, Data],
    method: str,
    call: str,
    options: Options,
    context: Data | None,
    trusted: bool = False,
) -> Data:
    sim, obs, hist = inputs.values()
    read = origins.unloaded(sim, obs, hist, context)

    def whole(sim: Data, obs: Data) -> Data:
        return assemble(sim, results_of({"sim": sim, "obs": obs, "hist": hist}), call, options)

    result: Data
    if context is None:
        result = whole(sim, obs)
        if not trusted and samples_sim(method, options) and is_piece(sim, hist):
            say_short(method)
    else:
        result = within(context, sim, obs, whole, check=not trusted)
    origins.note(result, read)
    return result


def downscale(
    method: str,
    sim: Data,
    obs: Data,
    hist: Data,
    options: Options,
    context: Data | None = None,
    trusted: bool = False,
    rename: Rename = None,
) -> Data:
    """Apply a method by name.

    A `trusted` sim was cut by the package itself: it is neither compared with its context, nor
    warned of for being short.
    """
    call = f"{method}(obs, hist"
    if context is not None and METHODS[method].on_obs:
        raise InputError(
            f"{method} takes no context: it carries the change of the whole of sim over to obs. "
            "Give the period wanted as sim."
        )
    paired = Paired.of({"sim": sim, "obs": obs, "hist": hist, "context": context}, rename)
    sim, obs, hist, context = paired.inputs.values()
    if METHODS[method].daily_rain_only and isinstance(sim, xr.Dataset):
        rain = only_rain(sim, method).to_dataset().assign_attrs(sim.attrs)
        if others := [name for name in tidy(sim).data_vars if name not in rain]:
            warn(f"Variables left out: {listed(others)} (not rain).")
        sim = rain
        obs, hist = (x.drop_vars(others, errors="ignore") for x in (obs, hist))

    def one(own: Options, sim: xr.DataArray, obs: xr.DataArray, hist: xr.DataArray) -> xr.DataArray:
        return run(Job.of(method, checked(method, own), sim, obs, hist), sim, call, obs.attrs)

    def results_of(inputs: Mapping[str, Data]) -> dict[Hashable, xr.DataArray]:
        results = each_variable(inputs, options, one)
        for pair, ranges in temperature_pairs(inputs, results).items():
            own = checked(method, for_variable(options, pair.low))
            with about(pair.low):
                derive_minimum(results, pair, one(range_options(own), *ranges), method, own)
            keep_order(results, pair)
        return results

    inputs = {"sim": sim, "obs": obs, "hist": hist}
    return noted(_call(results_of, inputs, method, call, options, context, trusted), paired.notes)


def out_of_bounds(
    method: str,
    sim: Data,
    obs: Data,
    hist: Data,
    options: Options,
    context: Data | None = None,
    rename: Rename = None,
) -> Data:
    """Mark the values that a quantile method's base algorithm cannot reach."""
    one_of("method", method, those("quantile"))
    call = f"out_of_bounds(obs, hist, method={method!r}"

    def one(own: Options, *arrays: xr.DataArray) -> xr.DataArray:
        job = Job.of(method, checked(method, own), *arrays)
        return label(quantile.adjust(job, bool), job, call, {})

    paired = Paired.of({"sim": sim, "obs": obs, "hist": hist, "context": context}, rename)
    inputs = dict(paired.inputs)
    context, results_of = inputs.pop("context"), partial(each_variable, options=options, one=one)
    return noted(_call(results_of, inputs, method, call, options, context), paired.notes)
