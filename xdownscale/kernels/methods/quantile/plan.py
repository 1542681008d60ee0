"""The index tables of one call of a quantile method."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...machine.compile import Ints
from ...machine.groups import group_indices
from ...machine.sorting import padded


def _batch(size: float, groups: int, window: int) -> tuple[int, int]:
    """Choose how many groups share a batch, and for how many it is cut down at a time (or 0).

    Larger batches sort less twice, but filter more.
    """

    def cost(choice: tuple[int, int]) -> float:
        batch, stretch = choice
        length = int(size * (batch + window - 1)) + 1
        network = padded(length)
        filtered = size * (stretch + window - 1) + 1.4 * length / stretch if stretch else length
        return -(-groups // batch) * (network * network.bit_length() ** 2 + 250 * length) + (
            groups * filtered * 20
        )

    if window == 1:
        return 1, 0
    return min(
        (
            (batch, stretch)
            for batch in range(1, groups + 1)
            for stretch in (0, round((1.4 * (batch + window)) ** 0.5))
        ),
        key=cost,
    )


@dataclass(frozen=True, eq=False)
class Plan:
    """Where every window lies in the batches of obs, hist and sim."""

    days: Ints  # of the batches of all three, end to end
    starts: Ints
    windows: Ints
    groups: Ints
    stretch: int
    blocks: Ints
    targets: Ints

    @classmethod
    def of(cls, labels: list[Ints], groups: int, window: int, blocks: Ints) -> Plan:
        """Plan from the group of each day of obs, hist and sim.

        A row of `blocks` is the range of days that trains a block, then the range that it maps.
        """
        grouped = [group_indices(label, groups) for label in labels]
        batch, stretch = _batch(
            np.mean([np.diff(edges).max() for _, edges in grouped]), groups, window
        )
        firsts, half = range(0, groups, batch), window // 2
        windows = np.zeros((len(labels), groups, 2), np.int64)
        days: list[Ints] = []
        starts, own = [], np.zeros(groups, np.int64)
        for role, (order, edges) in enumerate(grouped):
            members = np.split(order, edges[1:-1])
            batches = []
            for first in firsts:
                count = min(batch, groups - first)
                parts = [members[g % groups] for g in range(first - half, first + count + half)]
                ends = np.cumsum([0, *map(len, parts)])
                windows[role, first : first + count, 0] = ends[:count]
                windows[role, first : first + count, 1] = ends[window:]
                own[first : first + count] = ends[half : half + count]
                batches.append(np.concatenate(parts))
            starts.append(np.cumsum([sum(map(len, days)), *map(len, batches)]))
            days += batches
        targets = [own[g] + np.searchsorted(members[g], blocks[:, 2:]) for g in range(groups)]
        return cls(
            np.concatenate(days),
            np.array(starts, np.int64),
            windows,
            np.array([*firsts, groups], np.int64),
            stretch,
            np.ascontiguousarray(blocks[:, :2], np.int64),
            np.ascontiguousarray(np.stack(targets, axis=1), np.int64),
        )
