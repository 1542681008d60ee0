"""The quantile methods by name, and the run of a tile of cells with one."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...machine.compile import Floats, Gufunc, Ints
from ...machine.sorting import aligned, aligned_floats, padded
from ...machine.tiles import prepared, scratch
from ...machine.vector import KEY_LANES
from ..options import CHANGE, NO_TAILS, Options, State
from . import cdft, cdft_grid, formulas
from .formulas import qdm_reach, qm_reach, unchanged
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
        "additive": Formula(unchanged, formulas.qdm, qdm_reach),
        "multiplicative": Formula(unchanged, formulas.qdm_ratios, qdm_reach),
        "bounded": Formula(unchanged, formulas.qdm_bounded, qdm_reach),
    },
    "cdft": {
        "additive": Formula(cdft.align, cdft.base, cdft.reach),
        "multiplicative": Formula(cdft.align_ratios, cdft.ratios, cdft.reach),
        "bounded": Formula(cdft.align_bounded, cdft.bounded, cdft.reach),
    },
    "cdft_on_grid": {"additive": _GRID, "multiplicative": _GRID, "bounded": _GRID},
}
_walkers: dict[Variant, Gufunc] = {}


def kernel_of(variant: Variant) -> Gufunc:
    """Return the one kernel of a variant."""
    if variant not in _walkers:  # of two threads' walkers, only the first is ever compiled
        _walkers.setdefault(variant, walker(FORMULAS[variant.method][variant.kind], variant))
    return _walkers[variant]


def _walker(method: str, plan: Plan, options: Options) -> Gufunc:
    kind = "bounded" if options.bounded else "multiplicative" if options.trace >= 0 else "additive"
    tails = options.mask or options.tails not in (NO_TAILS, CHANGE)  # which is part of the formula
    return kernel_of(Variant(method, kind, bool(tails), len(plan.blocks) > 1, plan.stretch > 0))


def _room(plan: Plan, kept: int) -> tuple[tuple[Any, ...], tuple[Floats, Ints, Ints]]:
    """Return a kernel's scratch space, and the batches in it: of `kept` cells, or one for all."""
    cells = (kept, 1) if kept else ()
    longest = int((plan.starts[:, 1:] - plan.starts[:, :-1]).max())
    width = -(-longest // KEY_LANES) * KEY_LANES + KEY_LANES
    ints = scratch("ints", (ROWS[1], width), np.int32, aligned)
    ints[-1] = np.arange(width)
    batches = (
        scratch("values", (*cells, plan.days.size), np.float64),
        scratch("slots", (*cells, plan.days.size), np.int32),
        scratch("counts", (*cells, 3, plan.starts.shape[1] - 1), np.int64),
    )
    room = (
        scratch("keys", (padded(longest),), np.int32, aligned),
        *(batch[:, 0] if kept else batch for batch in batches),
        scratch("floats", (ROWS[0], width), np.float64, aligned_floats),
        ints,
    )
    return room, batches


def map_quantiles(
    series: list[Floats], method: str, plan: Plan, options: Options, out: Floats, keep: bool = False
) -> tuple[Floats, Ints, Ints]:
    """Sort the batches of a tile of obs, hist and sim, and walk them.

    Return the sorted values, slots and counts. With `keep`, each cell has its own, for one member.
    """
    room, batches = prepared(_room, plan, len(out) * keep)
    tables = (
        plan.days,
        plan.starts,
        plan.windows,
        plan.groups,
        plan.stretch,
        plan.blocks,
        plan.targets,
    )
    _walker(method, plan, options)(*series, *tables, options, State(), *room, out)
    return batches
