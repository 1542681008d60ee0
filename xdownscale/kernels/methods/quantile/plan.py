"""The index tables of one call of a quantile method."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...machine.compile import Ints
from ...machine.pools import deal
from ...machine.sorting import padded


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
    windows: Ints
    pools: Ints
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
        windows = np.zeros((len(labels), groups, 2), np.int64)
        days, starts, own = [], [], np.zeros(groups, np.int64)
        for role, (order, edges) in enumerate(dealt):
            members = np.split(order, edges[1:-1])
            pools = []
            for first in firsts:
                count = min(batch, groups - first)
                parts = [members[g % groups] for g in range(first - half, first + count + half)]
                ends = np.cumsum([0, *map(len, parts)])
                windows[role, first : first + count, 0] = ends[:count]
                windows[role, first : first + count, 1] = ends[window:]
                own[first : first + count] = ends[half : half + count]
                pools.append(np.concatenate(parts))
            days.append(np.concatenate(pools))
            starts.append(np.cumsum([0, *map(len, pools)]))
        targets = [own[g] + np.searchsorted(members[g], blocks[:, 2:]) for g in range(groups)]
        return cls(
            tuple(days),
            np.array(starts, np.int64),
            windows,
            np.arange(groups, dtype=np.int64) // batch,
            np.ascontiguousarray(blocks[:, :2], np.int64),
            np.ascontiguousarray(np.stack(targets, axis=1), np.int64),
        )
