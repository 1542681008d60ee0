"""Run a method that takes each cell alone on every variable of its inputs."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import xarray as xr

from ..inputs.datasets import (
    Data,
    about,
    as_dataset,
    history,
    pick,
    shared_variables,
)
from ..inputs.messages import warn
from ..inputs.quantities.extremes import Pair, pairs
from ..inputs.quantities.variables import DIRECTION, recognise
from .job import Job
from .options import (
    Options,
    checked,
    for_variable,
    need_known_variables,
)
from .running import run
from .variables.ranges import between, derive_minimum, keep_order, range_options

Results = dict[Hashable, xr.DataArray]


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


def cellwise(method: str, inputs: Mapping[str, Data], options: Options, call: str) -> Results:
    """Adjust sim, given obs and hist, variable by variable. `call` goes into the history."""

    def one(own: Options, sim: xr.DataArray, obs: xr.DataArray, hist: xr.DataArray) -> xr.DataArray:
        return run(Job.of(method, checked(method, own), sim, obs, hist), sim, call, obs.attrs)

    results = each_variable(inputs, options, one)
    for pair, ranges in temperature_pairs(inputs, results).items():
        own = checked(method, for_variable(options, pair.low))
        with about(pair.low):
            derive_minimum(results, pair, one(range_options(own), *ranges), method, own)
        keep_order(results, pair)
    return results


def by_variable(inputs: Mapping[str, Data], options: Options) -> dict[Hashable, dict[str, Any]]:
    """Return the arrays of each variable by their role."""
    return each_variable(inputs, options, lambda _, *arrays: dict(zip(inputs, arrays, strict=True)))


def with_history(results: Results, variables: Any, call: str, options: Options) -> Results:
    """Record the call in each result."""
    return {
        name: result.assign_attrs(history=history(variables[name]["sim"].attrs, call, options))
        for name, result in results.items()
    }
