"""CDF-t and the quantile mappings."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ...kernels.machine.compile import Floats, Ints
from ...kernels.methods.extremes.barriers import find_barriers
from ...kernels.methods.extremes.plan import Seasons
from ...kernels.methods.options import TAIL_SCHEMES, Options, unbounded
from ...kernels.methods.quantile.catalogue import map_quantiles
from ...kernels.methods.quantile.plan import Plan
from ...kernels.methods.trends import Trend
from ..catalogue import METHODS
from ..job import Job
from .seasons import over_days, seasons_of
from .trends import trend_of

#: What each method does with the tails where groups are taken one by one.
GROUPWISE = {"cdft": "groupwise", "qdm": None, "qm": "simple", "dqm": "simple"}


def _scheme(job: Job) -> tuple[int, int, int]:
    """Return how each window's own tails are mapped: the scheme, its length and its points."""
    tails, length, points = (job.options[name] for name in ("tails", "tail_length", "tail_points"))
    ratios, on_grid = job.limits.trace is not None, job.options.get("solver") == "grid"
    if (tails := GROUPWISE[job.method] if tails == "auto" else tails) == "groupwise":
        tails = "limited"
        if job.method == "cdft" and (job.limits.bounded or ratios):
            tails = "change" if not on_grid else "observed" if job.limits.bounded else tails
        if tails == "limited":  # ten values would be a third of a monthly sample
            tenth = max(np.bincount(job.hist.labels).max() * job.grouping.window // 10, 1)
            length, points = min(length, tenth), min(points, tenth)
    return TAIL_SCHEMES[tails], length, points


def adjust(job: Job, dtype: Any) -> xr.DataArray:
    """Map sim; with a boolean `dtype`, mark its values that are out of bounds instead."""
    options, samples = job.options, (job.obs, job.hist, job.sim)
    on_grid, align = options.get("solver") == "grid", options.get("align", "mean")
    tails, length, points = _scheme(job)
    settings = job.for_kernel(
        tails=tails,
        tail_length=length,
        tail_points=points,
        stretch=align != "mean" or job.method == "dqm",
        temper=align == "mean_std" and not on_grid,
        grid_points=options["grid_points"] if on_grid else 0,
        grid_margin=options.get("grid_margin", 0),
        mask=dtype is bool,
    )
    formula = "cdft_on_grid" if on_grid else job.method
    labels = [sample.labels for sample in samples]
    plan = Plan.of(labels, job.grouping.count, job.grouping.window, job.blocks())
    # The grid solver is there to be as published. Beyond its range, an additive qm keeps the
    # model's change, which a slope would not.
    seasonal = not (on_grid or job.limits.bounded or settings.mask)
    seasonal &= METHODS[job.method].ranks_sim or job.limits.trace is not None
    seasons = seasons_of(job) if seasonal and options["tails"] == "auto" else None
    steps = Steps(formula, plan, labels, trend_of(job, options.get("year_window")), seasons)
    if seasons is None:
        return job.run(_run, [sample.series for sample in samples], [steps, settings], dtype)
    return over_days(job, _run, [steps, settings], dtype)


@dataclass(frozen=True)
class Steps:
    """What a tile of cells goes through."""

    formula: str
    plan: Plan
    labels: list[Ints]
    trend: Trend | None
    seasons: Seasons | None


def _run(
    obs: Floats, hist: Floats, sim: Floats, steps: Steps, options: Options, out: Floats
) -> None:
    """Map each window and mend the tails, around the trend of a long run."""
    seasons, trend, tiles = steps.seasons, steps.trend, [obs, hist, sim, out]
    keep = False
    if seasons is not None:
        tiles = seasons.by_time_of_day(tiles)
        keep = out.shape[1] == seasons.times == 1 and not (seasons.mixed or seasons.windows)

    def mapped(options: Options) -> None:
        free = options if seasons is None else unbounded(options)
        batches = map_quantiles(tiles[:3], steps.formula, steps.plan, free, tiles[3], keep)
        if seasons is not None:
            seasons.mend([obs, hist, sim], free, out, batches if keep else None)
            if options.high < np.inf or options.low > min(options.trace, 0):
                np.clip(out, options.low, options.high, out=out)

    barriers = np.full((*out.shape[:-1], 2), np.inf)
    if seasons is not None and options.trace < 0:
        find_barriers(obs, hist, sim, barriers)
    if trend is None:
        mapped(options)
    else:
        means = [trend.means(tiles[k], steps.labels[k], options) for k in (0, 1)]
        trend.around(mapped, means[0], means[1], tiles[2], options, tiles[3])
    if np.isfinite(barriers).any():
        np.clip(out, barriers[..., :1], barriers[..., 1:], out=out)
