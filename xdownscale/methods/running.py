"""Run the job of one variable."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import xarray as xr

from ..inputs.series import float_type
from .job import Job
from .labels import label
from .options import QUANTILE_METHODS
from .single import generator, means, perturbation, quantile
from .variables import ceiling, signs

_RUN: dict[str, Callable[[Job, Any], xr.DataArray]] = {
    **dict.fromkeys(QUANTILE_METHODS, quantile.adjust),
    "scale": means.scale,
    "cfm": means.change_factor,
    "qp": perturbation.adjust,
    "weather_generator": generator.adjust,
}


def run(job: Job, sim: xr.DataArray, call: str, obs_attrs: Mapping[Any, Any]) -> xr.DataArray:
    """Compute a job's result, in the float type of the `sim` that was given."""
    result = _RUN[job.method](job, float_type(sim))
    if job.real is not None:
        ceilings = [each.ceiling for each in (job.obs, job.hist, job.sim) if each.ceiling]
        result = ceiling.restore(result, job.timed.series.time, ceilings, job.real.limits)
    if job.options.get("preserve_mean"):
        result = means.preserve_mean(job.real or job, result)
    if signs.in_doubt(job):
        result = signs.hold_at_zero(job, result)
    return label(result, job, call, obs_attrs)
