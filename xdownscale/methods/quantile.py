"""CDF-t and the quantile mappings."""

from __future__ import annotations

from typing import Any

import xarray as xr

from ..kernels import options as place
from ..kernels import windows
from ..kernels.plan import Plan, map_quantiles
from .job import Job


def adjust(job: Job, dtype: Any) -> xr.DataArray:
    """Map sim; with a boolean `dtype`, mark its values that are out of bounds instead."""
    options, samples = job.options, (job.obs, job.hist, job.sim)
    tails, on_grid = options["tails"], options.get("solver") == "grid"
    if tails == "auto":
        tails = "observed" if job.measure.preset.ceiling and job.method == "cdft" else "limited"
    packed = job.packed(
        {
            place.TAILS: place.TAIL_SCHEMES[tails],
            place.TAIL_LENGTH: options["tail_length"],
            place.TAIL_POINTS: options["tail_points"],
            place.STRETCH: options.get("align") == "mean_std",
            place.GRID_POINTS: options["grid_points"] if on_grid else 0,
            place.GRID_MARGIN: options.get("grid_margin", 0),
            place.MASK: dtype is bool,
        }
    )
    walk = getattr(windows, "cdft_on_grid" if on_grid else job.method)
    labels = [sample.labels for sample in samples]
    plan = Plan.of(labels, job.grouping.count, job.grouping.window, job.blocks())
    return job.run(
        map_quantiles, [sample.series for sample in samples], [walk, plan, packed], dtype
    )
