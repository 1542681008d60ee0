"""The index tables of one call of a quantile method, and the run of a tile of cells with them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .compile import Floats, Gufunc, Ints
from .sorting import aligned, padded, sort_pools
from .tiles import scratch
from .vector import LANES
from .windows import FLOAT_ROWS, INT_ROWS


def deal(labels: Ints, groups: int) -> tuple[Ints, Ints]:
    """Return the days in order of group, and where each group starts among them."""
    order = np.argsort(labels.astype(np.int32), kind="stable").astype(np.int32)
    return order, np.searchsorted(labels[order], np.arange(groups + 1)).astype(np.int64)


def _batch(size: float, groups: int, window: int) -> int:
    """Choose how many groups share a pool: larger pools sort less twice, but filter more."""

    def cost(batch: int) -> float:
        length = int(size * (batch + window - 1)) + 1
        network = padded(length)
        return -(-groups // batch) * (network * network.bit_length() ** 2 + 250 * length) + (
            groups * length * 20
        )

    return 1 if window == 1 else min(range(1, groups + 1), key=cost)


@dataclass(frozen=True)
class Plan:
    """Where every window lies in the pools of obs, hist and sim."""

    days: tuple[Ints, ...]
    starts: Ints
    groups: Ints
    blocks: Ints
    targets: Ints

    @classmethod
    def of(cls, labels: list[Ints], groups: int, window: int, blocks: Ints) -> Plan:
        """Plan from the group of each day of obs, hist and sim.

        A row of `blocks` is the range of days that trains a block, then the range that it maps.
        """
        dealt = [deal(label, groups) for label in labels]
        batch = _batch(np.mean([np.diff(edges).max() for _, edges in dealt]), groups, window)
        firsts, half = range(0, groups, batch), window // 2
        table = np.zeros((groups, 7), np.int64)
        table[:, 0] = np.arange(groups) // batch
        days, starts, own = [], [], np.zeros(groups, np.int64)
        for role, (order, edges) in enumerate(dealt):
            members = np.split(order, edges[1:-1])
            pools = []
            for first in firsts:
                count = min(batch, groups - first)
                parts = [members[g % groups] for g in range(first - half, first + count + half)]
                ends = np.cumsum([0, *map(len, parts)])
                table[first : first + count, 1 + 2 * role] = ends[:count]
                table[first : first + count, 2 + 2 * role] = ends[window:]
                own[first : first + count] = ends[half : half + count]
                pools.append(np.concatenate(parts))
            days.append(np.concatenate(pools))
            starts.append(np.cumsum([0, *map(len, pools)]))
        targets = [own[g] + np.searchsorted(members[g], blocks[:, 2:]) for g in range(groups)]
        return cls(
            tuple(days),
            np.array(starts, np.int64),
            table,
            np.ascontiguousarray(blocks[:, :2], np.int64),
            np.ascontiguousarray(np.stack(targets, axis=1), np.int64),
        )


def sort_groups(series: Floats, days: Ints, starts: Ints, name: str) -> tuple[Floats, Ints, Ints]:
    """Return the sorted values of each pool of a tile, their slots, and how many are valid."""
    cells, longest = series.shape[:-1], int(np.diff(starts).max())
    keys = scratch("keys", (padded(longest),), np.int32, aligned)
    values = scratch(f"values {name}", (*cells, days.size), np.float64)
    slots = scratch(f"slots {name}", (*cells, days.size), np.int32)
    counts = np.empty((*cells, starts.size - 1), np.int64)
    spare = scratch("spare", (longest,), np.float64)
    sort_pools(series, days, starts, keys, spare, values, slots, counts)
    return values, slots, counts


def sort_all(series: Floats) -> tuple[Floats, Ints]:
    """Return each series of a tile in order, with the number of its valid values."""
    size = series.shape[-1]
    values, _, counts = sort_groups(series, np.arange(size, dtype="i4"), np.array([0, size]), "all")
    return values, counts[..., 0]


def map_quantiles(
    obs: Floats, hist: Floats, sim: Floats, walk: Gufunc, plan: Plan, options: Floats, out: Floats
) -> None:
    """Sort the pools of a tile of cells and walk them. What members share is sorted once."""
    pools: list[Any] = []
    for role, series in enumerate((obs, hist, sim)):
        pools += sort_groups(series, plan.days[role], plan.starts[role], str(role))
    width = int(np.diff(plan.starts).max()) + LANES
    work = scratch("work", (FLOAT_ROWS, width), np.float64)
    marks = scratch("marks", (INT_ROWS, width), np.int32)
    marks[0] = np.arange(width)
    tables = plan.starts, plan.days[2], plan.groups, plan.blocks, plan.targets
    walk(*pools, *tables, options, work, marks, out)
