"""The monthly targets of the weather generator: a model's change in wet days and in totals."""

from __future__ import annotations

import numpy as np

from ...machine.compile import Floats, Ints, gufunc, helper
from ...machine.records import Flat
from .events import settings_of

#: Where the twelve months' valid days, shares of wet days and mean amounts start in a table.
DAYS, WET_SHARE, MEAN, MONTHLY = 0, 12, 24, 36
_ENOUGH_WET_DAYS = 10


@helper
def by_month(x: Floats, months: Ints, wet: float, out: Floats) -> None:
    """Write the table of a series. Months count from 0."""
    for k in range(MONTHLY):
        out[k] = 0.0
    for t in range(x.size):
        if x[t] == x[t]:
            out[DAYS + months[t]] += 1
            out[WET_SHARE + months[t]] += x[t] >= wet
            out[MEAN + months[t]] += max(x[t], 0.0)
    for k in range(WET_SHARE, MONTHLY):
        out[k] /= out[DAYS + k % 12]


@gufunc("f8[:] i8[:] record f8[:]")
def monthly(x: Floats, months: Ints, flat: Flat, out: Floats) -> None:
    """Write the table of each cell."""
    settings = settings_of(flat)
    by_month(x, months, settings.wet, out)


@helper
def _factor(hist: Floats, sim: Floats, row: int, month: int, trust: float) -> float:
    """Blend a month's change factor with the year's, which has the weight 1 - `trust`."""
    past = later = 0.0
    for m in range(12):
        if hist[DAYS + m] > 0 and sim[DAYS + m] > 0:
            past, later = past + hist[row + m], later + sim[row + m]
    yearly, own = later / past if past > 0 else 1.0, sim[row + month] / hist[row + month]
    return trust * own + (1 - trust) * yearly if own < np.inf else yearly


@helper
def wanted_by_month(obs: Floats, hist: Floats, sim: Floats, least: float, out: Floats) -> bool:
    """Write the table that the result should have; return whether the model has any values.

    The mean changes by the model's factor, and wet days by its ratio of odds. That ratio is
    unbounded in a model with hardly a dry day, so the share of wet days changes by no more than
    the square of the model's factor. Wet days beyond twice those observed are taken for drizzle,
    and the model's change in wet days counts in proportion. A wet day holds `least` or more.
    """
    known, observed, modelled = False, 0.0, 0.0
    for m in range(12):
        if obs[DAYS + m] > 0 and hist[DAYS + m] > 0:
            observed, modelled = observed + obs[WET_SHARE + m], modelled + hist[WET_SHARE + m]
    real = 1.0 if modelled <= 2 * observed else 2 * observed / modelled
    for m in range(12):
        known |= hist[DAYS + m] > 0 and sim[DAYS + m] > 0
        share, past, later = obs[WET_SHARE + m], hist[WET_SHARE + m], sim[WET_SHARE + m]
        enough = min(share * hist[DAYS + m], _ENOUGH_WET_DAYS)
        trust = past * hist[DAYS + m] / enough if past * hist[DAYS + m] < enough else 1.0
        mean = obs[MEAN + m] * _factor(hist, sim, MEAN, m, trust)
        factor = 1 + real * (_factor(hist, sim, WET_SHARE, m, trust) - 1)
        later = min(past * factor, 1.0)
        odds = (later / past) * (1 - past) / (1 - later) if 0 < past < 1 else factor
        if past == 1:
            aim = share * factor
        else:
            aim = share * odds / (1 - share + share * odds) if odds < np.inf else 1.0
            aim = aim if aim == aim else 0.0
        aim = min(max(aim, share * min(factor**2, 1.0)), share * max(factor**2, 1.0))
        if share > 0:
            aim = max(aim, 1 / obs[DAYS + m])
        room = np.floor(mean * obs[DAYS + m] / least + 1e-3) / obs[DAYS + m]
        out[DAYS + m], out[WET_SHARE + m], out[MEAN + m] = obs[DAYS + m], min(aim, room, 1.0), mean
    return known


@helper
def _count_above(x: Floats, months: Ints, limits: Floats, out: Floats) -> None:
    """Write each month's share of valid days above its limit, then its valid days."""
    for k in range(24):
        out[k] = 0.0
    for t in range(x.size):
        out[months[t]] += x[t] > limits[months[t]]
        out[12 + months[t]] += x[t] == x[t]
    for m in range(12):
        out[m] /= out[12 + m]


@gufunc("f8[:] f8[:] f8[:] i8[:] i8[:] i8[:] record f8[:]")
def heavy_days(
    obs: Floats,
    hist: Floats,
    sim: Floats,
    obs_months: Ints,
    hist_months: Ints,
    sim_months: Ints,
    flat: Flat,
    out: Floats,
) -> None:
    """Write the change factors of the days above 10 mm and above 20 mm.

    Each month takes the model's change in the days that are as rare in hist as these are in obs.
    """
    settings = settings_of(flat)
    seen, past, later = np.empty(24), np.empty(24), np.empty(24)
    limits, low, high = np.empty(12), np.empty(12), np.empty(12)
    for k in range(2):
        amount = (k + 1) * settings.ten_mm
        for m in range(12):
            limits[m], low[m], high[m] = amount, amount / 100, amount * 100
        _count_above(obs, obs_months, limits, seen)
        for _ in range(20):  # bisection
            _count_above(hist, hist_months, limits, past)
            for m in range(12):
                surplus = (past[m] - seen[m]) * past[12 + m]
                if abs(surplus) > 0.5:
                    (low if surplus > 0 else high)[m] = limits[m]
                    limits[m] = np.sqrt(low[m] * high[m])
        _count_above(hist, hist_months, limits, past)
        _count_above(sim, sim_months, limits, later)
        before = after = 0.0
        for m in range(12):
            if seen[12 + m] and past[12 + m] and later[12 + m]:
                new = later[m] if limits[m] == amount else 0.0
                before += seen[12 + m] * seen[m]
                after += seen[12 + m] * (seen[m] * later[m] / past[m] if past[m] else seen[m] + new)
        out[k] = after / before if before else np.nan
