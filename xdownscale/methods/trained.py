"""Train once, apply often."""

from __future__ import annotations

from typing import Any

import xarray as xr

from ..inputs.datasets import Data, about, history, merged, tidy
from ..inputs.messages import InputError, listed, one_of, warn, whole
from ..storage import formats
from . import tables
from .calls import assemble, each_variable
from .options import QUANTILE_METHODS, Options


def fit(hist: Data, obs: Data, method: str, quantiles: int | None, options: Options) -> xr.Dataset:
    """Train a quantile method or `scale`."""
    one_of("method", method, (*QUANTILE_METHODS, "scale"))
    if quantiles is not None:
        quantiles = whole("quantiles", quantiles, 2)

    def one(own: Options, hist: xr.DataArray, obs: xr.DataArray) -> tuple[xr.Dataset, Any]:
        return tables.train(method, own, hist, obs, quantiles, f"{hist.name}_" if several else "")

    several = isinstance(hist, xr.Dataset)
    models, variables = zip(
        *each_variable({"hist": hist, "obs": obs}, options, one).values(), strict=True
    )
    model = merged(models)
    call = history({}, f"fit(obs, method={method!r}", options | {"quantiles": quantiles})
    model.attrs = formats.describe("model", {"method": method, "variables": variables})
    return model.assign_attrs(history=call)


def apply(sim: Data, model: xr.Dataset) -> Data:
    """Adjust sim with a trained model."""
    described = formats.description(model, "model", ".downscale.fit")
    method, stored = described["method"], {each["name"]: each for each in described["variables"]}
    arrays = dict(tidy(sim).data_vars) if isinstance(sim, xr.Dataset) else {sim.name: sim}
    if len(stored) == len(arrays) == 1 and stored.keys() != arrays.keys():
        (trained, only), (given,) = next(iter(stored.items())), arrays
        if trained is not None and given is not None:
            warn(f"model was trained on {trained!r}, and is applied to {given!r}.")
        stored = {given: only}
    if not stored.keys() & arrays.keys():
        raise InputError(f"model was trained on {listed(stored)}, but sim has {listed(arrays)}.")
    if unknown := [name for name in arrays if name not in stored]:
        warn(f"Variables left out: {listed(unknown)} (not in the model).")
    results = {}
    for name in (name for name in arrays if name in stored):
        with about(name):
            results[name] = tables.adjust(arrays[name], model, method, stored[name])
    return assemble(sim, results, "apply(model", {"method": method})
