"""Quantile perturbation (Tabari et al. 2021, section 2.2.3)."""

from __future__ import annotations

import numpy as np

from .compile import Floats, Ints, allocating, gufunc, helper
from .draws import mix, uniform
from .options import HIGH, LOW, SEED, SIMULATIONS, TRACE, WET
from .samples import below, enough, quantile, quantile_ratio, settle, stuck
from .sorting import sort_pool

_MISSING, _DRY, _WET = 0, 1, 2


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
    mean, squares, cubes, products, pairs = total / count, 0.0, 0.0, 0.0, 0
    before, last = np.nan, -2
    for t in days:
        now = x[t] - mean
        if now == now:
            squares += now * now
            cubes += now * now * now
            if t == last + 1 and follows[t]:
                products += now * before
                pairs += 1
            before, last = now, t
    spread = np.sqrt(squares / count)
    out[0], out[1], out[2] = mean, spread / mean, cubes / count / spread**3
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
def _dry_change(dry: int, wet: int, dry_h: float, dry_f: float) -> int:
    """Count the dry days to add, given the dry fractions of H and F."""
    wanted = dry * dry_f / dry_h if dry_h > 0 else dry + (dry + wet) * dry_f
    if dry_h == 1:  # as with every ratio to nothing, the wet days at most double
        wanted = max(wanted, dry - wet)
    return min(int(wanted + 0.5), dry + wet) - dry


@gufunc("f8[:] f8[:] f8[:] " + "i4[:] i8[:] i1[:] " * 3 + "i8 f8[:] i4[:] f8[:]")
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
    options: Floats,
    keys: Ints,
    out: Floats,
) -> None:
    """Multiply each wet day by Q_F / Q_H (or add Q_F - Q_H) at its position k / (n + 1).

    First the count of dry days is multiplied by the model's change in dry fraction. Of the
    simulations, each group keeps the one with the least Σ |I_result / I_obs - I_F / I_H|.
    """
    n, trace, threshold = obs.size, options[TRACE], options[WET]
    state, trial, found = np.empty(n, np.int8), np.empty(n), np.empty((4, 4))
    queue, turned = np.empty(n, np.int32), np.empty(n, np.int32)
    chain, heads = np.empty(n, np.int32), np.empty(n, np.int32)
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
        dry = wet = 0
        for t in own:
            dry += state[t] == _DRY
            wet += state[t] == _WET
        dry_o, dry_h, dry_f = below(o, threshold), below(h, threshold), below(f, threshold)
        change = 0
        if options[SIMULATIONS] > 0 and dry_o < o.size:  # else no amount could be drawn
            change = _dry_change(dry, wet, dry_h / h.size, dry_f / f.size)
        o, slots, h, f = o[dry_o:], slots[dry_o:], h[dry_h:], f[dry_f:]
        factors = np.empty(o.size - change)
        for k in range(factors.size):
            p = (k + 1) / (factors.size + 1)
            if trace < 0:
                factors[k] = quantile(f, p) - quantile(h, p)
            elif h.size and f.size:
                factors[k] = quantile_ratio(quantile(f, p), quantile(h, p), trace)
            else:
                factors[k] = 1.0
        _indicators(obs, own, follows, found[0])
        _indicators(hist, hist_days, hist_follows, found[1])
        _indicators(sim, sim_days, sim_follows, found[2])
        least = np.inf
        for simulation in range(int(options[SIMULATIONS]) if change else 1):
            key = mix(mix(int(options[SEED]), g), simulation)
            if change:
                _turn_days(state, follows, own, change, key, queue, turned)
            for t in own:
                trial[t] = obs[t] if not obs[t] >= threshold else 0.0
            for i in range(o.size):
                heads[i] = -1
            for j in range(-change):  # each new wet day takes the amount of a donor
                donor = int(uniform(key, -2 - j) * o.size)
                chain[j], heads[donor] = heads[donor], j
            k = 0
            for i in range(o.size):
                t, j = days[slots[i]], heads[i]
                while state[t] == _WET:
                    amount = o[i] + factors[k] if trace < 0 else o[i] * factors[k]
                    trial[t] = amount if trace < 0 else max(amount, threshold * (1 + 2e-6))
                    k += 1
                    if j < 0:
                        break
                    t, j = turned[j], chain[j]
            for j in range(abs(change)):
                state[turned[j]] = _WET if change > 0 else _DRY
            _indicators(trial, own, follows, found[3])
            distance = 0.0
            for i in range(4):
                term = abs(found[3, i] / found[0, i] - found[2, i] / found[1, i])
                distance += term if term < 1e300 else 0.0
            if distance < least:
                least = distance
                for t in own:
                    out[t] = settle(trial[t], trace, options[LOW], options[HIGH])
