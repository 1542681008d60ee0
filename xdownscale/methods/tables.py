"""The part of a trained model that belongs to one variable: moments and order statistics."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
import xarray as xr

from ..inputs.calendars import common_step
from ..inputs.cells import per_cell, unflatten
from ..inputs.datasets import merged
from ..inputs.groups import Grouping
from ..inputs.matching import by_label, onto
from ..inputs.measures import Measure
from ..inputs.messages import InputError
from ..inputs.series import Series, float_type
from ..inputs.units import SAME
from ..inputs.variables import PRESETS, UNKNOWN
from ..kernels import knots
from ..kernels.moments import MOMENTS
from ..kernels.plan import deal
from ..kernels.samples import ON_THRESHOLD
from ..kernels.sorting import padded
from .job import Job, Sample
from .labels import KEPT
from .limits import Limits
from .options import QUANTILE_METHODS, Options, checked
from .running import run

_ROLES = ("obs", "hist")


def _condense(series: Any, order: Any, edges: Any, trace: float, out: Any) -> None:
    knots.condense(series, order, edges, trace, np.empty(padded(len(order)), np.int32), out)


def _tables(
    job: Job, role: str, quantiles: int | None
) -> tuple[dict[str, xr.DataArray], dict[str, Any]]:
    """Reduce obs or hist to the variables of a model, and to its part of the description."""
    sample: Sample = getattr(job, role)
    moments = unflatten(sample.moments().data, "moment", {"moment": 3, "group": sample.groups})
    tables = {name: moments.isel(moment=k) for k, name in enumerate(MOMENTS)}
    order, edges = deal(sample.labels, sample.groups)
    length = int(np.diff(edges).max())
    if job.method in QUANTILE_METHODS:
        width, series = min(quantiles or length, length), sample.series
        # cdft scales hist before it tells dry from wet, so hist keeps its lightest rain.
        trace = (job.limits.trace or -np.inf) * ON_THRESHOLD / (10 if role == "hist" else 1)
        dtype = float_type(series.data) if series.conversion == SAME else np.float64
        size = sample.groups * (width + 1)
        flat = per_cell(_condense, [series], [order, edges, trace], "flat", size, dtype)
        table = unflatten(flat, "flat", {"group": sample.groups, f"{role}_rank": width + 1})
        tables["omitted"] = table.isel({f"{role}_rank": 0})
        tables["quantiles"] = table.isel({f"{role}_rank": slice(1, None)})
    for name, table in tables.items():
        counts = name in ("count", "omitted")
        table.attrs = {"units": "1" if counts else job.measure.units} if job.measure.units else {}
    return tables, {"length": length, "seen": np.unique(sample.labels)}


def train(
    method: str,
    own: Options,
    hist: xr.DataArray,
    obs: xr.DataArray,
    quantiles: int | None,
    prefix: str,
) -> tuple[xr.Dataset, dict[str, Any]]:
    """Return the tables of one variable, named with `prefix`, and their description."""
    job = Job.of(method, checked(method, own), None, obs, hist)
    described = {
        "name": hist.name,
        "prefix": prefix,
        "options": job.options,
        "preset": job.measure.preset.label,
        "units": job.measure.units,
        "step": job.measure.step,
        "limits": dataclasses.asdict(job.limits),
        "grouping": dataclasses.asdict(job.grouping),
        "attrs": {key: obs.attrs[key] for key in KEPT if key in obs.attrs},
    }
    arrays = []
    for role in _ROLES:
        tables, described[role] = _tables(job, role, quantiles)
        arrays += [table.rename(f"{prefix}{role}_{name}") for name, table in tables.items()]
    return merged(arrays).assign_coords(group=np.arange(1, job.grouping.count + 1)), described


def _sample(model: xr.Dataset, stored: dict[str, Any], role: str, like: Series | None) -> Sample:
    """Rebuild obs or hist, as far as the methods can tell, from a model."""
    groups, length = stored["grouping"]["count"], stored[role]["length"]

    def table(name: str) -> Series:
        key = f"{stored['prefix']}{role}_{name}"
        if key not in model or model.sizes.get("group") != groups:
            raise InputError(f"model is incomplete: it lacks {key!r}, or some of its groups.")
        core = ("group", f"{role}_rank") if name == "quantiles" else ("group",)
        series = Series(model[key].drop_vars("group", errors="ignore"), core)
        return by_label(series, like, ("model", "sim")) if like else series

    parts = [table(name).data for name in MOMENTS]
    stacked = xr.concat(parts, "moment", coords="minimal", compat="override", join="override")
    series = moments = Series(stacked, ("moment", "group"))
    if f"{role}_rank" in model.dims:
        series = table("quantiles")
        if series.length < groups * length:
            given = [series, table("omitted"), table("count")]
            series = Series(per_cell(knots.expand, given, [], "rank", groups * length), ("rank",))
    return Sample(series, np.repeat(np.arange(groups), length), groups, moments)


def adjust(
    sim: xr.DataArray, model: xr.Dataset, method: str, stored: dict[str, Any]
) -> xr.DataArray:
    """Adjust one variable with its tables."""
    options, grouping = checked(method, stored["options"]), Grouping(**stored["grouping"])
    series = Series.read(sim, "sim")
    step = common_step({"model": stored["step"], "sim": series.time.step})
    preset = next((each for each in PRESETS if each.label == stored["preset"]), UNKNOWN)
    trained = xr.DataArray(0, attrs={"units": stored["units"]})
    measure = Measure.of({"model": trained, "sim": sim}, preset, step)
    seen = {role: np.array(stored[role]["seen"]) for role in _ROLES}
    grouping.need_seen(grouping.labels(series.time), "sim", seen)
    obs = _sample(model, stored, "obs", None)
    (series,) = onto(
        obs.series, "model", {"sim": measure.convert(series, "sim")}, options["regrid"]
    )
    samples = obs, _sample(model, stored, "hist", series), Sample.of(series, grouping)
    limits = Limits(**stored["limits"]).with_ends_of(preset)
    job = Job(method, options, measure, limits, grouping, *samples)
    return run(job, sim, f"apply(model, method={method!r}", stored["attrs"])
