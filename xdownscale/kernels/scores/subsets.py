"""Walk all subsets of an ensemble in Gray-code order, in which a step adds or drops one member."""

from __future__ import annotations

import numpy as np

from ..machine.compile import Floats, Ints, entry, helper, summing


@helper
def _flip(step: int) -> tuple[int, int]:
    """Return the member that changes at a step, and 1 if it joins or -1 if it leaves."""
    member = 0
    while not step >> member & 1:
        member += 1
    return member, 1 - (step >> member & 2)


@entry
def nearest_ks(gaps: Ints, sizes: Ints, best: Floats, chosen: Ints) -> None:
    """Find, for each count of members, the least max |Σ gaps| / Σ sizes and its members' bits."""
    total, count, size = np.zeros_like(gaps[0]), 0, 0
    for step in range(1, 1 << len(sizes)):
        member, sign = _flip(step)
        row, count, size = gaps[member], count + sign, size + sign * sizes[member]
        most = 0
        for j in range(total.size):
            total[j] += sign * row[j]
            most = max(most, abs(total[j]))
        if most / size < best[count]:
            best[count], chosen[count] = most / size, step ^ step >> 1


@summing
def _anderson_darling(pooled: Floats, truth: Floats) -> float:
    """A² = Σ l (N T - n B)² / (B (N - B)) / (n m), from counts at or below each value, from 0."""
    n, m, total = truth[-1], pooled[-1], 0.0
    for j in range(1, truth.size):
        both = pooled[j] + truth[j]
        tied = both - pooled[j - 1] - truth[j - 1]
        total += tied * (m * truth[j] - n * pooled[j]) ** 2 / max(both * (n + m - both), 1.0)
    return total / (n * m)


@entry
def nearest_ad(counts: Floats, truth: Floats, best: Floats, chosen: Ints) -> None:
    """Find, for each count of members, the least Anderson-Darling A² and its members' bits."""
    pooled, count = np.zeros_like(truth), 0
    for step in range(1, 1 << len(counts)):
        member, sign = _flip(step)
        row, count = counts[member], count + sign
        for j in range(pooled.size):
            pooled[j] += sign * row[j]
        distance = _anderson_darling(pooled, truth)
        if distance < best[count]:
            best[count], chosen[count] = distance, step ^ step >> 1
