"""The search for the nearest subsets of one cell, on plain arrays."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..kernels.scores import subsets

Floats = NDArray[np.float64]


class Counts:
    """How many values of each member, and of truth, lie at or below each point that matters."""

    def __init__(self, members: Floats, truth: Floats, metric: str) -> None:
        ordered = [np.sort(x[~np.isnan(x)]) for x in (*members, truth)]
        points = np.unique(ordered[-1] if metric == "ks" else np.concatenate(ordered))
        if metric == "ks":  # the largest gap is at a step of truth, or just before one
            points = np.concatenate([points, np.nextafter(points, -np.inf)])
        counts = np.array(
            [np.searchsorted(x, np.append(-np.inf, points), "right") for x in ordered]
        )
        sizes = np.array([len(x) for x in ordered])
        self.metric, self.members, self.truth = metric, counts[:-1], counts[-1]
        self.sizes, self.n = sizes[:-1], int(sizes[-1])
        self.present = np.flatnonzero(self.sizes * self.n)
        self.gaps = self.members * self.n - self.sizes[:, None] * self.truth

    def distance(self, selected: Any) -> float:
        """Return the distance between truth and some members, pooled."""
        if not self.n or not self.sizes[selected].sum():
            return np.nan
        if self.metric == "ks":
            return float(
                abs(self.gaps[selected].sum(0)).max() / (self.sizes[selected].sum() * self.n)
            )
        best = np.full(2, np.inf)
        pooled = self.members[selected].sum(axis=0, keepdims=True, dtype=float)
        subsets.nearest_ad(pooled, self.truth.astype(float), best, np.zeros(2, np.int64))
        return float(best[1])

    def walk(self) -> NDArray[np.bool_]:
        """Return the best members for each size from 0, by trying all subsets."""
        present, count = self.present, len(self.sizes)
        best, bits = np.full(count + 1, np.inf), np.zeros(count + 1, np.int64)
        if present.size and self.metric == "ks":
            subsets.nearest_ks(self.gaps[present], self.sizes[present], best, bits)
        elif present.size:
            subsets.nearest_ad(
                self.members[present].astype(float), self.truth.astype(float), best, bits
            )
        selected = np.zeros((count + 1, count), bool)
        selected[:, present] = bits[:, None] >> np.arange(len(present)) & 1
        return selected

    def solve(self, size: int, seconds: float) -> tuple[NDArray[np.bool_], float]:
        """Return the best `size` members that a solver finds in time, and how much better any is.

        From a greedy start, each round minimises max |Σ gaps| - λ Σ sizes, with λ the best ratio
        so far (Dinkelbach). Members of equal size need one round.
        """
        from scipy.optimize import Bounds, LinearConstraint, milp

        deadline, count = time.monotonic() + seconds, len(self.sizes)
        selected = np.zeros(count, bool)
        if size > len(self.present):
            return selected, np.nan
        for _ in range(size):
            free = [k for k in self.present if not selected[k]]
            selected[min(free, key=lambda k: self.distance([*np.flatnonzero(selected), k]))] = True
        gaps = np.unique(self.gaps.T, axis=0) / self.n
        rows = np.hstack([np.vstack([gaps, -gaps]), -np.ones((2 * len(gaps), 1))])
        chosen, sizes = np.append(np.ones(count), 0), np.sort(self.sizes[self.present])
        bound = 0.0
        while (ratio := self.distance(selected)) > bound + 1e-9 and time.monotonic() < deadline:
            found = milp(
                np.append(-ratio * self.sizes, 1),
                constraints=[LinearConstraint(rows, ub=0), LinearConstraint(chosen, size, size)],
                integrality=chosen,
                bounds=Bounds(0, np.append(self.sizes > 0, np.inf)),
                options={"time_limit": max(deadline - time.monotonic(), 1e-3), "mip_rel_gap": 0},
            )
            if found.x is None:
                break
            bound = max(bound, ratio + min(found.mip_dual_bound, 0) / sizes[:size].sum())
            if self.distance(found.x[:-1] > 0.5) >= ratio:
                break
            selected = found.x[:-1] > 0.5
        gap = self.distance(selected) - bound
        return selected, gap if gap > 1e-8 else 0.0
