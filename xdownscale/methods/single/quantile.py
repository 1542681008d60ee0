"""CDF-t and the quantile mappings."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from ...kernels.machine.compile import Floats, Ints
from ...kernels.methods.options import TAIL_SCHEMES, Options
from ...kernels.methods.quantile.catalogue import map_quantiles
from ...kernels.methods.quantile.plan import Plan
from ...kernels.methods.trends import Trend
from ..job import Job
from .trends import trend_of


def adjust(job: Job, dtype: Any) -> xr.DataArray:
    """Map sim; with a boolean `dtype`, mark its values that are out of bounds instead."""
    options, samples = job.options, (job.obs, job.hist, job.sim)
    tails, on_grid = options["tails"], options.get("solver") == "grid"
    length, points = options["tail_length"], options["tail_points"]
    if tails == "auto":
        tails = "limited"
        if job.method == "cdft" and (job.limits.bounded or job.limits.trace is not None):
            tails = "change" if not on_grid else "observed" if job.limits.bounded else tails
        if tails == "limited":  # ten values would be a third of a monthly sample
            tenth = max(np.bincount(job.hist.labels).max() * job.grouping.window // 10, 1)
            length, points = min(length, tenth), min(points, tenth)
    settings = job.for_kernel(
        tails=TAIL_SCHEMES[tails],
        tail_length=length,
        tail_points=points,
        stretch=options.get("align") == "mean_std",
        grid_points=options["grid_points"] if on_grid else 0,
        grid_margin=options.get("grid_margin", 0),
        mask=dtype is bool,
    )
    formula = "cdft_on_grid" if on_grid else job.method
    labels = [sample.labels for sample in samples]
    plan = Plan.of(labels, job.grouping.count, job.grouping.window, job.blocks())
    series, trend = [sample.series for sample in samples], trend_of(job, options.get("year_window"))
    if trend is None:
        return job.run(map_quantiles, series, [formula, plan, settings], dtype)
    return job.run(_map_around_trend, series, [trend, labels, formula, plan, settings], dtype)


def _map_around_trend(
    obs: Floats,
    hist: Floats,
    sim: Floats,
    trend: Trend,
    labels: list[Ints],
    formula: str,
    plan: Plan,
    options: Options,
    out: Floats,
) -> None:
    means = trend.means(obs, labels[0], options), trend.means(hist, labels[1], options)
    trend.around(
        lambda own: map_quantiles(obs, hist, sim, formula, plan, own, out),
        *means,
        sim,
        options,
        out,
    )
