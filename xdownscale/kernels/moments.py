"""Methods that need only each group's count, mean and standard deviation."""

from __future__ import annotations

import numpy as np

from .compile import Floats, Ints, gufunc, helper
from .options import BOUNDED, HIGH, LOW, STRETCH, TOP_UP, TRACE
from .samples import bounded_change, enough, mean_ratio, settle, spread_ratio

MOMENTS = ("count", "mean", "std")


@helper
def _count_and_mean(x: Floats, labels: Ints, count: Floats, mean: Floats) -> None:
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
    _count_and_mean(x, labels, count, mean)
    for g in range(n):
        std[g] = 0.0
    for t in range(x.size):
        if x[t] == x[t]:
            std[labels[t]] += (x[t] - mean[labels[t]]) ** 2
    for g in range(n):
        std[g] = np.sqrt(std[g] / count[g])


@helper
def _of_window(table: Floats, group: int, window: int) -> tuple[float, float, float]:
    """Combine the moments of a window's groups into its count, mean and standard deviation."""
    n, count, total, squares = table.size // 3, 0.0, 0.0, 0.0
    for k in range(group - window // 2, group + window // 2 + 1):
        if table[k % n] > 0:
            count += table[k % n]
            total += table[k % n] * table[n + k % n]
    mean = total / count
    for k in range(group - window // 2, group + window // 2 + 1):
        if table[k % n] > 0:
            squares += table[k % n] * (table[2 * n + k % n] ** 2 + (table[n + k % n] - mean) ** 2)
    return count, mean, np.sqrt(squares / count)


@helper
def _ratio(top: float, mean: float, std: float, trace: float) -> float:
    """Return a ratio of means. A mean below the trace may be of rare but real rain: allow it 10."""
    if 0 < mean < trace and std * std > 10 * trace * mean:
        return min(max(top, 0.0) / mean, 10.0)
    return mean_ratio(top, mean, trace)


@helper
def _bend(value: float, knee: float, end: float, farthest: float) -> float:
    """Bend values beyond `knee` smoothly, so that the `farthest` one just reaches `end`."""
    past, room, wanted = value - knee, end - knee, farthest - knee
    if past * room <= 0 or wanted / room <= 1:
        return value
    return knee + past / (1 + past * (1 / room - 1 / wanted))


@gufunc("f8[:] f8[:] f8[:] f8[:] i8[:] i8 f8[:] f8[:]")
def rescale(
    to: Floats,
    source: Floats,
    own: Floats,
    x: Floats,
    labels: Ints,
    window: int,
    options: Floats,
    out: Floats,
) -> None:
    """Write x + mean(to) - mean(source), or x · mean(to) / mean(source), from their moments.

    With STRETCH, x is first stretched about its `own` mean by std(to) / std(source). A BOUNDED x is
    not shifted but drawn towards a bound, until its `own` mean has made the bounded change.
    """
    n, trace, low, high = to.size // 3, options[TRACE], options[LOW], options[HIGH]
    factor, shift, level = np.empty(n), np.empty(n), np.empty(n)
    for g in range(n):
        count_to, mean_to, std_to = _of_window(to, g, window)
        count, mean, std = _of_window(source, g, window)
        if not enough(min(count, count_to), max(count, count_to)):
            mean = np.nan
        mean_own = _of_window(own, g, window)[1]
        factor[g], shift[g], level[g] = 1.0, mean_to - mean, mean_to
        if shift[g] != shift[g]:
            continue
        if trace >= 0:
            factor[g], shift[g] = _ratio(mean_to, mean, std, trace), 0.0
            if options[TOP_UP] and factor[g] * mean < mean_to * (1 - 1e-9) and mean_to > 0:
                shift[g] = mean_to - factor[g] * mean
            level[g] = factor[g] * mean_own + shift[g]
            continue
        if options[BOUNDED]:
            level[g] = bounded_change(mean_to, mean, mean_own, low, high)
            end = high if level[g] > mean_own else low
            factor[g] = (end - level[g]) / (end - mean_own) if level[g] != mean_own else 1.0
        if options[STRETCH]:
            factor[g] = spread_ratio(std_to, std)
        if options[BOUNDED]:
            shift[g] = level[g] - factor[g] * mean_own
        elif options[STRETCH]:
            shift[g] += (1 - factor[g]) * mean_own
    for t in range(x.size):
        g = labels[t]
        value = x[t] * factor[g] + shift[g]
        if options[BOUNDED]:
            end = high if value > level[g] else low
            value = _bend(value, (level[g] + end) / 2, end, end * factor[g] + shift[g])
        # In a desert, a scaled drizzle below the trace can be most of the total.
        out[t] = settle(value, min(trace, level[g] / 10) if trace > 0 else trace, low, high)


@gufunc("f8[:] f8[:] f8[:] f8[:] i8[:] i8[:] i8 f8[:] f8[:]")
def match_means(
    obs: Floats,
    hist: Floats,
    sim: Floats,
    x: Floats,
    sim_labels: Ints,
    labels: Ints,
    runs: int,
    options: Floats,
    out: Floats,
) -> None:
    """Give each group of `x` the mean: mean O + mean F - mean H, or mean O · mean F / mean H.

    `obs` and `hist` are moments. A label is run · groups + group, for `runs` runs of years.
    Zeroing and bounds move the mean again, so the step repeats until it holds.
    """
    n, trace = obs.size // 3, options[TRACE]
    count, wanted, mean = np.empty(n * runs), np.empty(n * runs), np.empty(n * runs)
    _count_and_mean(sim, sim_labels, count, wanted)
    for k in range(wanted.size):
        mean_o, mean_h = obs[n + k % n], hist[n + k % n]
        shifted = mean_o + wanted[k] - mean_h
        additive = trace < 0 or shifted != shifted
        wanted[k] = shifted if additive else mean_o * mean_ratio(wanted[k], mean_h, trace)
    for t in range(x.size):
        out[t] = x[t]
    for _ in range(50):
        _count_and_mean(out, labels, count, mean)
        moved = False
        for t in range(out.size):
            goal, now = wanted[labels[t]], mean[labels[t]]
            if abs(goal - now) > 1e-12 * (1e-6 * (trace < 0) + abs(goal)) and (
                trace < 0 or now > 0
            ):
                value = out[t] + (goal - now) if trace < 0 else out[t] * (goal / now)
                value = settle(value, trace, options[LOW], options[HIGH])
                moved |= abs(value - out[t]) > 0
                out[t] = value
        if not moved:
            break
