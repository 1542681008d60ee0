"""The quantile methods by name, and the run of a tile of cells with one."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...machine.compile import Floats, Gufunc
from ...machine.pools import sort_groups
from ...machine.tiles import scratch
from ...machine.vector import LANES
from ..options import CHANGE, NO_TAILS, Options, State
from . import cdft, cdft_grid, formulas
from .formulas import everywhere, qm_reach, unchanged
from .mapping import Formula, Variant
from .plan import Plan
from .windows import ROWS, walker

_GRID = Formula(cdft_grid.prepare, cdft_grid.base, cdft_grid.reach, allocates=True)
FORMULAS = {
    "qm": {
        "additive": Formula(unchanged, formulas.qm, qm_reach),
        "multiplicative": Formula(unchanged, formulas.qm_ratios, qm_reach),
        "bounded": Formula(unchanged, formulas.qm, qm_reach),
    },
    "dqm": {
        "additive": Formula(formulas.less_change, formulas.qm, qm_reach),
        "multiplicative": Formula(formulas.over_change, formulas.qm_ratios, qm_reach),
        "bounded": Formula(formulas.less_change, formulas.qm, qm_reach),
    },
    "qdm": {
        "additive": Formula(unchanged, formulas.qdm, everywhere),
        "multiplicative": Formula(unchanged, formulas.qdm_ratios, everywhere),
        "bounded": Formula(unchanged, formulas.qdm_bounded, everywhere),
    },
    "cdft": {
        "additive": Formula(cdft.align, cdft.base, cdft.reach),
        "multiplicative": Formula(cdft.align_ratios, cdft.ratios, cdft.reach),
        "bounded": Formula(cdft.align_bounded, cdft.bounded, cdft.reach),
    },
    "cdft_on_grid": {"additive": _GRID, "multiplicative": _GRID, "bounded": _GRID},
}
_walkers: dict[Variant, Gufunc] = {}


def _walker(method: str, plan: Plan, options: Options) -> Gufunc:
    kind = "bounded" if options.bounded else "multiplicative" if options.trace >= 0 else "additive"
    tails = options.mask or options.tails not in (NO_TAILS, CHANGE)  # which is part of the formula
    variant = Variant(method, kind, bool(tails), len(plan.blocks) > 1)
    if variant not in _walkers:  # of two threads' walkers, only the first is ever compiled
        _walkers.setdefault(variant, walker(FORMULAS[method][kind], variant))
    return _walkers[variant]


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
    _walker(method, plan, options)(
        *pools, plan.starts, plan.windows, *calendar, options, State(), floats, ints, out
    )
