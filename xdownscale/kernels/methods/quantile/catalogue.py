"""The quantile methods by name, and the run of a tile of cells with one."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...machine.compile import Floats
from ...machine.pools import sort_groups
from ...machine.tiles import scratch
from ...machine.vector import LANES
from ..options import Options, State
from . import cdft, cdft_grid, formulas
from .mapping import Formula
from .plan import Plan
from .windows import ROWS, walker

FORMULAS = {
    formula.name: formula
    for formula in (
        Formula("qm", formulas.unchanged, formulas.qm, formulas.qm_reach),
        Formula("dqm", formulas.detrend, formulas.qm, formulas.qm_reach),
        Formula("qdm", formulas.unchanged, formulas.qdm, formulas.everywhere),
        Formula("cdft", cdft.align, cdft.base, cdft.reach),
        Formula("cdft_on_grid", cdft_grid.prepare, cdft_grid.base, cdft_grid.reach, allocates=True),
    )
}
_WALKERS = {name: walker(formula) for name, formula in FORMULAS.items()}


def map_quantiles(
    obs: Floats, hist: Floats, sim: Floats, method: str, plan: Plan, options: Options, out: Floats
) -> None:
    """Sort the pools of a tile of cells and walk them. What members share is sorted once."""
    pools: list[Any] = []
    for role, series in enumerate((obs, hist, sim)):
        pools += sort_groups(series, plan.days[role], plan.starts[role], str(role))
    width = int(np.diff(plan.starts).max()) + LANES
    floats = scratch("floats", (ROWS[0], width), np.float64)
    ints = scratch("ints", (ROWS[1], width), np.int32)
    ints[0] = np.arange(width)
    calendar = plan.pools, plan.days[2], plan.blocks, plan.targets
    _WALKERS[method](
        *pools, plan.starts, plan.windows, *calendar, options, State(), floats, ints, out
    )
