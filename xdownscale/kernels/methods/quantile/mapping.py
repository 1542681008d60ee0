"""Map one window: its ties at the ends, a method's formula, the tails, and the bounds."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from ...machine.compile import Floats, Ints, allocating, helper
from ...machine.lanes import count_of, load
from ...machine.sorting import pick
from ...machine.vector import LANES, at
from ...samples import ON_THRESHOLD, below, bounded_change, settle
from ..dry import spread
from ..options import OBSERVED, Options, State
from . import tails

#: Values at a bound are spread over this share of the range, to give each a rank.
_HAIR = 1e-9


class Formula(NamedTuple):
    """A quantile method for one kind of variable: the three functions that `formulas` describes."""

    prepare: Callable[..., None]
    base: Callable[..., None]
    reach: Callable[..., tuple[int, int]]
    allocates: bool = False


class Variant(NamedTuple):
    """What a call needs. A kernel is compiled without the rest, so that the first call is quick."""

    method: str
    kind: str  # "additive", "multiplicative" or "bounded"
    tails: bool  # values out of bounds are looked for
    blocks: bool  # there are several blocks of years
    stretches: bool  # a batch is cut down for a few groups at a time

    @property
    def name(self) -> str:
        """Cached code is told apart by name."""
        flags = (flag for flag in self._fields[2:] if getattr(self, flag))
        return "_".join([self.method, self.kind, *flags])


class Points(NamedTuple):
    """Room for values `x` of F, their probabilities `p`, and their results `d`."""

    x: Floats
    p: Floats
    d: Floats


@helper
def spread_ends(x: Floats, options: Options) -> tuple[int, int]:
    """Spread the dry values, or those at a bound; return the range of ranks of the others."""
    if options.trace > 0:
        first = below(x, options.trace * ON_THRESHOLD)
        spread(x[:first], 0.0, options.trace * ON_THRESHOLD)
        return first, x.size
    low, high = options.low, options.high
    hair = _HAIR * (high - low)
    first = below(x, low + hair) if x[0] > low - hair else 0
    stop = below(x, high - hair) if x[-1] < high + hair else x.size
    spread(x[:first], low, low + hair)
    spread(x[stop:], high - hair, high)
    return first, stop


@helper
def finish(d: Floats, x: Floats, options: Options, state: State) -> None:
    """Put back what was taken out of F, zero the dry days, and keep to the bounds."""
    trace, low, high = options.trace, options.low, options.high
    factor, shift, least = state.factor, state.shift, options.trace * ON_THRESHOLD
    for j in range(d.size):
        d[j] = settle(0.0 if d[j] < least else d[j] * factor + shift, trace, low, high)


@helper
def finish_bounded(d: Floats, x: Floats, options: Options, state: State) -> None:
    """Put back the change that was taken out of `x`, and return spread values to their bound."""
    low, high, shift = options.low, options.high, state.shift
    near = 4 * _HAIR * (high - low)
    for j in range(d.size):
        value = bounded_change(d[j], x[j], x[j] + shift, low, high) if shift else d[j]
        d[j] = low if value < low + near else high if value > high - near else value


@helper
def _gather(f: Floats, ranks: Ints, x: Floats, p: Floats) -> None:
    """Read the values at ascending `ranks`, with p = (rank - 1) / (n - 1); ties share a rank."""
    n, m, j = f.size, ranks.size, 0
    pick(f, ranks, x)
    for k in range(m):
        p[k] = ranks[k] / (n - 1) if n > 1 else 0.5
    while j < m and n > 1:
        first = last = at(ranks, j)
        while first > 0 and at(f, first - 1) == at(x, j):
            first -= 1
        while last + 1 < n and at(f, last + 1) == at(x, j):
            last += 1
        while j < m and at(ranks, j) <= last:
            p[j], j = (first + last) / (2 * n - 2), j + 1
        clear = last + 1  # the ranks before this have no further tie
        stop = min(n - LANES, at(ranks, m - 1) + 1)
        while clear < stop and count_of(load(f, clear) < load(f, clear + 1)) == LANES:
            clear += LANES
        if clear > last + 1:
            j = below(ranks, clear)


def mapper(formula: Formula, variant: Variant) -> Callable[..., None]:
    """Compile the mapping of one window by a method."""
    base, reach = formula.base, formula.reach
    plain = not variant.tails

    def map_window(
        o: Floats,
        h: Floats,
        f: Floats,
        ranks: Ints,
        every: Ints,
        options: Options,
        state: State,
        own: Points,
        inner: Points,
    ) -> None:
        """Map the values of `f` at `ranks` into ``own.d``. Tails learn from `inner` values."""
        n, m = f.size, ranks.size
        x, p, d = own.x[:m], own.p[:m], own.d[:m]
        if plain:
            _gather(f, ranks, x, p)
            base(o, h, f, x, p, options, state, d)
            return
        under, over = reach(o, h, f, options, state)
        if options.mask:
            for j in range(m):
                d[j] = ranks[j] < under or ranks[j] >= n - over
            return
        _gather(f, ranks, x, p)
        base(o, h, f, x, p, options, state, d)
        low, high = tails.lengths(n, under, over, options)
        observed = options.tails == OBSERVED
        for upper in range(2):
            # The values to be mapped that lie in this tail.
            a, b = (below(ranks, n - high), m) if upper else (0, below(ranks, low))
            if a == b:
                continue
            count = min(1 if observed else options.tail_points, n - low - high)
            if count > 0:
                first = n - high - count if upper else low
                _gather(f, every[first : first + count], inner.x, inner.p)
                base(o, h, f, inner.x[:count], inner.p[:count], options, state, inner.d[:count])
                if observed:
                    tails.follow(o, p[a:b], inner.p[0], inner.d[0], d[a:b])
                    continue
            else:
                side = int(high == n) - int(low == n)
                count = tails.stand_ins(o, h, side, options, inner.x, inner.d)
            most = tails.ceiling(o, h, f, options.trace)
            tails.extend(x[a:b], inner.x[:count], inner.d[:count], options, most, d[a:b])

    map_window.__qualname__ = f"map_window_{variant.name}"
    return (allocating if formula.allocates else helper)(map_window)
