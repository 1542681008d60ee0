"""Each group's count, mean and standard deviation."""

from __future__ import annotations

import numpy as np

from .machine.compile import Floats, Ints, gufunc, helper

MOMENTS = ("count", "mean", "std")


@helper
def count_and_mean(x: Floats, labels: Ints, count: Floats, mean: Floats) -> None:
    """Write the number of valid values in each group, and their mean."""
    for g in range(count.size):
        count[g] = mean[g] = 0.0
    for t in range(x.size):
        if x[t] == x[t]:
            count[labels[t]] += 1
            mean[labels[t]] += x[t]
    for g in range(count.size):
        mean[g] /= count[g]


@gufunc("f8[:] i8[:] f8[:]")
def moments(x: Floats, labels: Ints, out: Floats) -> None:
    """Write the counts of all groups, then their means, then their standard deviations."""
    n = out.size // 3
    count, mean, std = out[:n], out[n : 2 * n], out[2 * n :]
    count_and_mean(x, labels, count, mean)
    for g in range(n):
        std[g] = 0.0
    for t in range(x.size):
        if x[t] == x[t]:
            std[labels[t]] += (x[t] - mean[labels[t]]) ** 2
    for g in range(n):
        std[g] = np.sqrt(std[g] / count[g])
