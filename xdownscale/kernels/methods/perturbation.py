"""Quantile perturbation (Tabari et al. 2021, section 2.2.3)."""

from __future__ import annotations

import numpy as np

from ..machine.compile import Floats, Ints, allocating, gufunc, helper
from ..machine.draws import mix, uniform
from ..machine.records import Flat
from ..machine.sorting import sort_pool
from ..samples import (
    below,
    bounded_change,
    enough,
    mean,
    most_changed,
    quantile,
    quantile_ratio,
    settle,
    stuck,
)
from .options import Options, options_of

_MISSING, _DRY, _WET = 0, 1, 2
LEAST = 1e-30  # the threshold where the trace is 0, so that zeros are dry
_FEWEST_WET = 30  # the wet days of H that a change in rain is taken from


@helper
def _window(order: Ints, edges: Ints, group: int, window: int, days: Ints) -> int:
    """List the days of a window, those of `group` itself first; count them."""
    count, groups = 0, edges.size - 1
    for k in range(window):
        g = (group + (k + 1) // 2 * (1 if k % 2 else -1)) % groups
        for i in range(edges[g], edges[g + 1]):
            days[count] = order[i]
            count += 1
    return count


@helper
def _indicators(x: Floats, days: Ints, follows: Ints, out: Floats) -> None:
    """Write the mean, coefficient of variation, skewness and lag-1 autocorrelation of x[days]."""
    count, total = 0, 0.0
    for t in days:
        if x[t] == x[t]:
            count += 1
            total += x[t]
    centre, squares, cubes, products, pairs = total / count, 0.0, 0.0, 0.0, 0
    before, last = np.nan, -2
    for t in days:
        now = x[t] - centre
        if now == now:
            squares += now * now
            cubes += now * now * now
            if t == last + 1 and follows[t]:
                products += now * before
                pairs += 1
            before, last = now, t
    spread = np.sqrt(squares / count)
    out[0], out[1], out[2] = centre, spread / centre, cubes / count / spread**3
    out[3] = products / pairs / spread**2


@helper
def _eligible(state: Ints, follows: Ints, t: int, source: int) -> bool:
    """A wet day may turn if it touches a dry one; a dry day if both its neighbours are wet."""
    left = state[t - 1] if follows[t] else _MISSING
    right = state[t + 1] if t + 1 < state.size and follows[t + 1] else _MISSING
    if source == _WET:
        return bool(left == _DRY or right == _DRY)
    return bool(left == _WET and right == _WET)


@helper
def _turn_days(
    state: Ints, follows: Ints, days: Ints, change: int, key: int, queue: Ints, turned: Ints
) -> None:
    """Turn `change` wet `days` dry, or -`change` dry ones wet, at random; list them in `turned`."""
    source = _WET if change > 0 else _DRY
    size = draws = 0
    for t in days:
        if state[t] == source and _eligible(state, follows, t, source):
            queue[size] = t
            size += 1
    for done in range(abs(change)):
        draws += 1
        if size:
            i = int(uniform(key, draws) * size)
            t = queue[i]
            size -= 1
            queue[i] = queue[size]
        else:  # none is eligible: any will do
            t = days[int(uniform(key, draws) * days.size)]
            while state[t] != source:
                draws += 1
                t = days[int(uniform(key, draws) * days.size)]
        # Turning a day can make its neighbours eligible, and never the reverse.
        for near in (t - 1, t + 1):
            i = below(days, near)
            if i < days.size and days[i] == near and state[near] == source:
                before = _eligible(state, follows, near, source)
                state[t] = _DRY + _WET - source
                if not before and _eligible(state, follows, near, source):
                    queue[size] = near
                    size += 1
                state[t] = source
        state[t], turned[done] = _DRY + _WET - source, t


@allocating
def _sample(
    x: Floats, order: Ints, edges: Ints, group: int, window: int, keys: Ints
) -> tuple[Floats, Ints, Ints]:
    """Return a window's sorted valid values, their places among its days, and its days."""
    days = np.empty(x.size, np.int32)
    size = _window(order, edges, group, window, days)
    values, slots = np.empty(size), np.empty(size, np.int32)
    count = sort_pool(x, days[:size], keys, np.empty(size), values, slots)
    return values[:count], slots[:count], days[:size]


@helper
def _intensity(x: Floats) -> float:
    """Return Σx² / Σx, which follows the amounts, but not the number of wet days or drizzle."""
    total = squares = 0.0
    for value in x:
        if value > 0:
            total += value
            squares += value * value
    return squares / total if total > 0 else 0.0


@helper
def _count_dry(x: Floats, growth: float, threshold: float) -> int:
    """Count the sorted `x` that are dry once multiplied by `growth`.

    A gauge's rounding ties many days at the threshold. They stay wet until the threshold is
    nearer the next reading, or else the slightest decline would dry them all.
    """
    if growth == 0:
        return x.size
    least = threshold / growth
    i = below(x, least)
    if 1 < i < x.size and threshold <= x[i - 2] == x[i - 1] and 2 * least < x[i - 1] + x[i]:
        return below(x, x[i - 1])
    return i


@helper
def _dry_change(dry: int, wet: int, wet_h: float, wet_f: float) -> int:
    """Count the dry days to add, so that their odds change as from H to F, given the wet shares.

    A model with hardly a dry day has wild odds, so the wet days change by at most the model's ratio
    to the power 1 + 2 · their dry share. They at most double where H has none.
    """
    if wet_h == wet_f or wet == 0:
        return 0
    if wet_h == 0:
        return -min(dry, wet, int((dry + wet) * wet_f + 0.5))
    ratio, days = wet_f / wet_h, dry + wet
    wanted = limit = wet * ratio ** (1 + 2 * dry / days)
    if wet_h < 1:  # half a day stands in for none, whose odds could never rise
        top, bottom = wet * wet_f * (1 - wet_h), max(dry, 0.5) * wet_h * (1 - wet_f)
        wanted = days * top / (top + bottom)
    wanted = max(wanted, limit) if ratio < 1 else max(min(wanted, limit), wet)
    return wet - int(wanted + 0.5)


@helper
def _changed(o: float, h: float, f: float, growth: float, size: float, options: Options) -> float:
    """Give the value o the change from the quantile h to the quantile f."""
    if options.trace >= 0:
        value = o * quantile_ratio(f, h, options.trace)
        if options.wet > max(options.trace, LEAST):  # which keeps h away from 0
            return value
        return min(value, most_changed(o, h, f, growth, size))
    if options.bounded:
        return bounded_change(o, h, f, options.low, options.high)
    return o + (f - h)


@allocating
def _levels(x: Floats, count: int) -> Floats:
    """Return Q at k / (count + 1)."""
    found = np.empty(count)
    for k in range(count):
        found[k] = quantile(x, (k + 1) / (count + 1))
    return found


@gufunc("f8[:] f8[:] f8[:] " + "i4[:] i8[:] i1[:] " * 3 + "i8 record i4[:] f8[:]")
def perturb(
    obs: Floats,
    hist: Floats,
    sim: Floats,
    obs_order: Ints,
    obs_edges: Ints,
    follows: Ints,
    hist_order: Ints,
    hist_edges: Ints,
    hist_follows: Ints,
    sim_order: Ints,
    sim_edges: Ints,
    sim_follows: Ints,
    window: int,
    flat: Flat,
    keys: Ints,
    out: Floats,
) -> None:
    """Multiply each wet day by Q_F / Q_H (or add Q_F - Q_H) at its position k / (n + 1).

    First O and H take the model's change in intensity, which moves days across the threshold as
    their own amounts dictate; the odds of a dry day then take the change that is left. Of the
    simulations, each group keeps the one with the least Σ |I_result / I_obs - I_F / I_H|.
    """
    options = options_of(flat)
    n, trace, threshold = obs.size, options.trace, options.wet
    state, trial, found = np.empty(n, np.int8), np.empty(n), np.empty((4, 4))
    queue, turned = np.empty(n, np.int32), np.empty(n, np.int32)
    chain, heads, was_wet = np.empty(n, np.int32), np.empty(n, np.int32), np.empty(n, np.bool_)
    for t in range(n):
        out[t] = np.nan
        state[t] = _WET if obs[t] >= threshold else _DRY if obs[t] < threshold else _MISSING
    for g in range(obs_edges.size - 1):
        o, slots, days = _sample(obs, obs_order, obs_edges, g, window, keys)
        h, _, hist_days = _sample(hist, hist_order, hist_edges, g, window, keys)
        f, _, sim_days = _sample(sim, sim_order, sim_edges, g, window, keys)
        own = days[: obs_edges[g + 1] - obs_edges[g]]
        fewest = min(h.size, f.size)
        if fewest < 2 or not enough(fewest, max(o.size, h.size, f.size)) or stuck(h, f, trace):
            continue
        width, groups = window, obs_edges.size - 1
        while trace >= 0 and width < groups and o.size > 0 and o[-1] > 0:
            # A few showers, or no snow at all, show no change: take in the groups next door.
            needed = min(_FEWEST_WET, h.size // 4) if threshold > max(trace, LEAST) else 0
            if h[-1] > 0 and h.size - below(h, threshold) >= needed:
                break
            width = min(2 * width + 1, groups)
            h, _, hist_days = _sample(hist, hist_order, hist_edges, g, width, keys)
            f, _, sim_days = _sample(sim, sim_order, sim_edges, g, width, keys)
        growth = 1.0
        if trace >= 0 and h[-1] > 0:
            growth = quantile_ratio(_intensity(f), _intensity(h), trace)
            if h[-1] * growth < threshold <= f[-1]:  # the wet days double instead
                growth = min(growth, 1.0)
        dry_o, dry_h = _count_dry(o, growth, threshold), _count_dry(h, growth, threshold)
        dry_f = below(f, threshold)
        for i in range(o.size):
            state[days[slots[i]]] = _DRY if i < dry_o else _WET
        dry = wet = 0
        for t in own:
            dry += state[t] == _DRY
            wet += state[t] == _WET
            was_wet[t] = state[t] == _WET
        change = 0
        if trace >= 0:
            change = _dry_change(dry, wet, 1 - dry_h / h.size, 1 - dry_f / f.size)
        o, slots, h, f = o[dry_o:], slots[dry_o:], h[dry_h:], f[dry_f:]
        if h.size == 0 or f.size == 0:  # no wet days to compare
            h, f = np.ones(1), np.full(1, growth)
        past, future = _levels(h, o.size - change), _levels(f, o.size - change)
        size = mean(o) / mean(h) if trace >= 0 and o.size else 1.0
        total = 0.0  # of the wet days, at the mean that they would have if none turned
        for i in range(o.size if change else 0):
            if slots[i] < own.size:
                p = (i + 1) / (o.size + 1)
                total += _changed(o[i], quantile(h, p), quantile(f, p), growth, size, options)
        total *= (wet - change) / max(wet, 1)
        record = _changed(o[-1], past[-1], future[-1], growth, size, options) if past.size else 0.0
        _indicators(obs, own, follows, found[0])
        _indicators(hist, hist_days, hist_follows, found[1])
        _indicators(sim, sim_days, sim_follows, found[2])
        least = np.inf
        for simulation in range(options.simulations if change else 1):
            key = mix(mix(options.seed, g), simulation)
            if change:
                _turn_days(state, follows, own, change, key, queue, turned)
            for t in own:
                trial[t] = 0.0 if was_wet[t] else obs[t] * growth
            for i in range(o.size):
                heads[i] = -1
            for j in range(-change):  # each new wet day takes the amount of a donor
                donor = int(uniform(key, -2 - j) * o.size)
                chain[j], heads[donor] = heads[donor], j
            k = 0
            for i in range(o.size):
                t, j = days[slots[i]], heads[i]
                while state[t] == _WET:
                    trial[t] = _changed(o[i], past[k], future[k], growth, size, options)
                    k += 1
                    if j < 0:
                        break
                    t, j = turned[j], chain[j]
            _indicators(trial, own, follows, found[3])
            distance = 0.0
            for i in range(4):
                term = abs(found[3, i] / found[0, i] - found[2, i] / found[1, i])
                distance += term if term < 1e300 else 0.0
            if distance < least:
                least, drawn = distance, 0.0
                for t in own:
                    drawn += trial[t] if state[t] == _WET else 0.0
                gain = total / drawn if change and drawn > 0 else 1.0
                for t in own:
                    value = trial[t]
                    if trace >= 0 and state[t] == _WET:
                        value = min(value * gain, max(value, record))
                        value = max(value, threshold * (1 + 2e-6))
                    out[t] = settle(value, trace, options.low, options.high)
            for j in range(abs(change)):
                state[turned[j]] = _WET if change > 0 else _DRY
