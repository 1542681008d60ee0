"""Methods that need only each group's count, mean and standard deviation."""

from __future__ import annotations

import numpy as np

from ..machine.compile import Floats, Ints, gufunc, helper
from ..machine.records import Flat
from ..moments import count_and_mean
from ..samples import bounded_change, enough, mean_ratio, settle, spread_ratio
from .options import options_of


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


@gufunc("f8[:] f8[:] f8[:] f8[:] i8[:] i8 record f8[:]")
def rescale(
    to: Floats,
    source: Floats,
    own: Floats,
    x: Floats,
    labels: Ints,
    window: int,
    flat: Flat,
    out: Floats,
) -> None:
    """Write x + mean(to) - mean(source), or x · mean(to) / mean(source), from their moments.

    With `stretch`, x is first stretched about its `own` mean by std(to) / std(source). A bounded x
    is drawn towards a bound instead, until its `own` mean has made the bounded change.
    """
    options = options_of(flat)
    n, trace, low, high = to.size // 3, options.trace, options.low, options.high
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
            if options.top_up and factor[g] * mean < mean_to * (1 - 1e-9) and mean_to > 0:
                shift[g] = mean_to - factor[g] * mean
            level[g] = factor[g] * mean_own + shift[g]
            continue
        if options.bounded:
            mean_to = settle(mean_to, -np.inf, low, high)  # in cfm it is the model's
            level[g] = bounded_change(mean_to, mean, mean_own, low, high)
            end = high if level[g] > mean_own else low
            factor[g] = (end - level[g]) / (end - mean_own) if level[g] != mean_own else 1.0
        if options.stretch:
            factor[g] = spread_ratio(std_to, std)
        if options.bounded:
            shift[g] = level[g] - factor[g] * mean_own
        elif options.stretch:
            shift[g] += (1 - factor[g]) * mean_own
    for t in range(x.size):
        g = labels[t]
        value = x[t] * factor[g] + shift[g]
        if options.bounded:
            end = high if value > level[g] else low
            value = _bend(value, (level[g] + end) / 2, end, end * factor[g] + shift[g])
        # In a desert, a scaled drizzle below the trace can be most of the total.
        out[t] = settle(value, min(trace, level[g] / 10) if trace > 0 else trace, low, high)


@gufunc("f8[:] f8[:] f8[:] f8[:] i8[:] i8[:] i8 record f8[:]")
def match_means(
    obs: Floats,
    hist: Floats,
    sim: Floats,
    x: Floats,
    sim_labels: Ints,
    labels: Ints,
    runs: int,
    flat: Flat,
    out: Floats,
) -> None:
    """Give each group of `x` the mean: mean O + mean F - mean H, or mean O · mean F / mean H.

    `obs` and `hist` are moments. A label is run · groups + group, for `runs` runs of years.
    Zeroing and bounds move the mean again, so the step repeats until it holds.
    """
    options = options_of(flat)
    n, trace = obs.size // 3, options.trace
    count, wanted, mean = np.empty(n * runs), np.empty(n * runs), np.empty(n * runs)
    count_and_mean(sim, sim_labels, count, wanted)
    for k in range(wanted.size):
        mean_o, mean_h = obs[n + k % n], hist[n + k % n]
        shifted = mean_o + wanted[k] - mean_h
        additive = trace < 0 or shifted != shifted
        wanted[k] = shifted if additive else mean_o * mean_ratio(wanted[k], mean_h, trace)
    for t in range(x.size):
        out[t] = x[t]
    for _ in range(50):
        count_and_mean(out, labels, count, mean)
        moved = False
        for t in range(out.size):
            goal, now = wanted[labels[t]], mean[labels[t]]
            if abs(goal - now) > 1e-12 * (1e-6 * (trace < 0) + abs(goal)) and (
                trace < 0 or now > 0
            ):
                value = out[t] + (goal - now) if trace < 0 else out[t] * (goal / now)
                value = settle(value, trace, options.low, options.high)
                moved |= abs(value - out[t]) > 0
                out[t] = value
        if not moved:
            break
