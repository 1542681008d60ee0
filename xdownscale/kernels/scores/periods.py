"""Statistics of the months or years of a daily series that has a place for every day."""

from __future__ import annotations

import numpy as np

from ..machine.compile import Floats, Ints, gufunc, helper

MAX, MIN, MEAN, SUM, COUNT = range(5)


@gufunc("f8[:] i8[:] i8 f8[:]")
def reduce(x: Floats, edges: Ints, how: int, out: Floats) -> None:
    """Reduce the valid values of each period."""
    for period in range(out.size):
        values = x[edges[period] : edges[period + 1]]
        count, total, most, sign = 0, 0.0, -np.inf, -1.0 if how == MIN else 1.0
        for t in range(values.size):  # a loop of its own, which vectorises
            count += values[t] == values[t]
        if how <= MIN:
            for t in range(values.size):
                most = sign * values[t] if sign * values[t] > most else most
            out[period] = sign * most + (0.0 if count else np.nan)
        elif how == COUNT:
            out[period] = count
        else:
            for t in range(values.size):
                total += values[t] if values[t] == values[t] else 0.0
            out[period] = total / count if how == MEAN else total


@gufunc("b1[:] i8[:] i8 i8 f8[:]")
def spells(on: Ints, edges: Ints, across: int, least: int, out: Floats) -> None:
    """Count each period's days in spells of `least` or more; with 0, give its longest spell.

    A longest spell that goes `across` periods counts where it ends; a period inside one is NaN.
    """
    out[:] = 0.0
    run = 0
    for period in range(out.size):
        first, stop = edges[period], edges[period + 1]
        run *= across
        for t in range(first, stop):
            run = run + 1 if on[t] else 0
            if not least:
                if t + 1 == (on.size if across else stop) or not on[t + 1]:
                    out[period] = max(out[period], run)
            elif run > least:
                out[period] += 1
            elif run == least:
                here = min(run, t + 1 - first)
                out[period] += here
                out[max(period - 1, 0)] += run - here
        if not least and out[period] == 0 and run >= stop - first:
            out[period] = np.nan


@gufunc("b1[:] i8[:] f8[:]")
def spell_classes(on: Ints, limits: Ints, out: Floats) -> None:
    """Count the spells from each of `limits` up to the next; then the last class's mean length."""
    out[:] = 0.0
    run, last = 0, limits.size - 1
    for t in range(on.size):
        run = run + 1 if on[t] else 0
        if run >= limits[0] and (t + 1 == on.size or not on[t + 1]):
            k = last
            while run < limits[k]:
                k -= 1
            out[k] += 1
            out[-1] += run * (k == last)
    out[-1] /= out[last]


@helper
def _first_run(x: Floats, first: int, stop: int, sign: float) -> int:
    """Find the first of six days in a row above (`sign` 1) or below (-1) 5 °C; else `stop`."""
    run = 0
    for t in range(first, stop):
        run = run + 1 if sign * (x[t] - 5) > 0 else 0
        if run == 6:
            return t - 5
    return stop


@gufunc("f8[:] i8[:] f8[:]")
def growing_season(x: Floats, halves: Ints, out: Floats) -> None:
    """Count the days from a warm run in a year's first half to a cold run in its second."""
    for year in range(out.size):
        first, middle, stop = halves[2 * year], halves[2 * year + 1], halves[2 * year + 2]
        start = _first_run(x, first, middle, 1.0)
        out[year] = _first_run(x, middle, stop, -1.0) - start if start < middle else 0
