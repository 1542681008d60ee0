"""Each group's count, mean and standard deviation."""

from __future__ import annotations

import numpy as np

from .machine.compile import Floats, Ints, gufunc, helper
from .machine.vector import at

MOMENTS = ("count", "mean", "std")


@helper
def count_and_mean(x: Floats, labels: Ints, count: Floats, mean: Floats) -> None:
    """Write the number of valid values in each group, and their mean."""
    for g in range(count.size):
        count[g] = mean[g] = 0.0
    t = 0
    while t < x.size:  # the sums stay in registers for a run of one label
        g = at(labels, t)
        valid, total = 0, mean[g]
        while t < x.size and at(labels, t) == g:
            value = at(x, t)
            if value == value:
                valid, total = valid + 1, total + value
            t += 1
        count[g], mean[g] = count[g] + valid, total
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
    t = 0
    while t < x.size:
        g = at(labels, t)
        centre, total = mean[g], std[g]
        while t < x.size and at(labels, t) == g:
            value = at(x, t)
            if value == value:
                total += (value - centre) ** 2
            t += 1
        std[g] = total
    for g in range(n):
        std[g] = np.sqrt(std[g] / count[g])


@gufunc("f8[:] i8[:] f8[:,:] f8[:]")
def anomalies(x: Floats, labels: Ints, work: Floats, out: Floats) -> None:
    """Subtract from each value the mean of its group. `work` has two rows of groups."""
    mean = work[1]
    count_and_mean(x, labels, work[0], mean)
    for t in range(x.size):
        out[t] = x[t] - at(mean, at(labels, t))
