"""R2D2 and the Schaake shuffle: order each column as a template of observed days is ordered.

Tables are (column, day). Ties go in order of time.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...machine.compile import Floats, Ints

#: So many whole days are a template, however many others have gaps.
_ENOUGH = 100
#: The days of sim that exchange values; the observed days that teach them; and, for the Schaake
#: shuffle, the place among those of each day's partner.
Sample = tuple[Ints, Ints, Ints]


def _order(x: Floats) -> Ints:
    """Return the days from the lowest value to the highest, with gaps last."""
    return np.argsort(x, axis=-1, kind="stable")


def _usable(seen: Floats, key: int) -> tuple[Floats, Ints]:
    """Return the observations, and those of their days that have every column.

    Among many stations hardly a day is whole. A gap then takes the value of the day that is
    nearest in the column `key`, and so keeps its tie to that column.
    """
    valid = ~np.isnan(seen)
    whole, days = np.flatnonzero(valid.all(axis=0)), np.flatnonzero(valid[key])
    # A filled gap weakens the tie between two other columns; few whole days blur it by chance.
    weakened = 2 * (1 - valid[:, days].mean())
    if whole.size >= min(_ENOUGH, days.size / 2) or weakened**2 * whole.size > 1:
        return seen, whole
    filled, ranked = seen.copy(), days[_order(seen[key, days])]
    for row, has in zip(filled, valid[:, ranked], strict=True):
        places = np.flatnonzero(has)
        nearest = np.searchsorted((places[1:] + places[:-1]) / 2, np.arange(ranked.size))
        row[ranked] = row[ranked[places[nearest]]]
    return filled, days


def _columns(seen: Floats, own: Floats, preferred: Ints) -> Ints:
    """Return the columns that can be ordered, led by the first well-filled one of `preferred`."""
    valid, wanted = ~np.isnan(seen[preferred]), (~np.isnan(own[preferred])).sum(axis=1)
    counts = valid.sum(axis=1) * (wanted > 0)
    key = int(np.argmax((counts >= min(_ENOUGH, counts.max() / 2)) & (wanted > 0)))
    usable = ((valid & valid[key]).sum(axis=1) > 1) & (wanted > 0)
    return np.roll(preferred, -key)[np.roll(usable & usable[key], -key)]


def _dealt(own: Floats, template: Floats) -> Floats:
    """Order each row of `own` like that of `template`. Gaps stay where they are."""
    dealt = np.empty_like(own)
    places = _order(np.where(np.isnan(own), np.nan, template))
    np.put_along_axis(dealt, places, np.sort(own, axis=-1), axis=-1)
    return dealt


def r2d2(obs: Floats, sim: Floats, samples: Sequence[Sample], preferred: Ints, out: Floats) -> None:
    """Give each day the ranks of the observed day that has its rank in the reference column."""
    out[:] = sim
    for days, teachers, _ in samples:
        seen = obs[:, teachers]
        if (columns := _columns(seen, sim[:, days], preferred)).size < 2:
            continue
        seen, usable = _usable(seen[columns], 0)
        days = days[~np.isnan(sim[columns[0], days])]
        ranked = usable[_order(seen[0, usable])]
        chosen = np.sort(ranked[(2 * np.arange(days.size) + 1) * ranked.size // (2 * days.size)])
        seen = seen[:, chosen]
        ranks = np.empty_like(seen)
        np.put_along_axis(ranks, _order(seen), np.arange(days.size, dtype=float)[None], axis=-1)
        # Taken in the order of the reference, the days of sim and of the template are partners.
        days = days[_order(sim[columns[0], days])]
        cells = np.ix_(columns[1:], days)
        out[cells] = _dealt(sim[cells], ranks[1:, _order(seen[0])])


def schaake(
    obs: Floats, sim: Floats, samples: Sequence[Sample], preferred: Ints, out: Floats
) -> None:
    """Give each day the ranks of its observed partner, or of a spare day if that has gaps."""
    out[:] = sim
    for days, teachers, partners in samples:
        seen = obs[:, teachers]
        if not (columns := _columns(seen, sim[:, days], preferred)).size:
            continue
        seen, usable = _usable(seen[columns], 0)
        lacking, taken = ~np.isin(partners, usable), np.isin(usable, partners)
        chosen = partners.copy()
        chosen[lacking] = np.resize(np.r_[usable[~taken], usable[taken]], lacking.sum())
        cells = np.ix_(columns, days)
        out[cells] = _dealt(sim[cells], seen[:, chosen])
