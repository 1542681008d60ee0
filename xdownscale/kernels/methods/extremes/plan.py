"""The index tables of the seasons, and the run of a tile of cells through totals and tails."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...machine.compile import Floats, Ints
from ...machine.groups import group_indices, sort_groups
from ...machine.tiles import prepared
from ..options import Options
from .maxima import MOST
from .shapes import rank_powers
from .tails import HIST, OBS, SIM, Role
from .totals import keep_totals, wanted_means
from .walk import room_for, smooth_tails


@dataclass(frozen=True)
class Seasons:
    """Where the seasons lie in obs, hist and sim. Each time of day has its own."""

    days: Ints  # of all three, end to end, in order of season
    starts: Ints  # by role and season
    spans: Ints
    count: int  # in a year
    yearly: float  # the values of one in a year
    storms: int  # the role whose storms the result's tail has; see `smooth_tails`
    #: A season holds several groups, so that its days are ordered by their results.
    mixed: bool
    #: Groups were mapped in windows of several.
    windows: bool

    @classmethod
    def of(
        cls, labels: list[Ints], count: int, times: int, blocks: Ints, storms: int, **rest: Any
    ) -> Seasons:
        """Plan from the season of each day, for series that hold `times` of day end to end."""
        grouped = [group_indices(each, count) for each in labels]
        spans = np.zeros((len(blocks), count, 4, 2), np.int64)
        for role, (_, edges) in enumerate(grouped):
            spans[:, :, role, 1] = np.diff(edges)
        spans[:, :, 3], spans[:, :, SIM] = (
            spans[:, :, OBS],
            spans[:, :, SIM if storms == OBS else HIST],
        )
        if storms == SIM:
            for g, days in enumerate(np.split(grouped[SIM][0], grouped[SIM][1][1:-1])):
                spans[:, g, 2:] = np.searchsorted(days, blocks).reshape(-1, 2, 2)
        grouped = [
            group_indices((x + count * np.arange(times)[:, None]).ravel(), count * times)
            for x in labels
        ]
        offsets = np.cumsum([0, *(days.size for days, _ in grouped[:2])])
        return cls(
            np.concatenate([days for days, _ in grouped]),
            np.array([edges for _, edges in grouped]) + offsets[:, None],
            np.tile(spans, (1, times, 1, 1)),
            count,
            storms=storms,
            **rest,
        )

    @property
    def times(self) -> int:
        """The number of times of day."""
        return int(self.spans.shape[1] // self.count)

    def by_time_of_day(self, tiles: list[Floats]) -> list[Floats]:
        """View tiles so that each time of day is a cell."""
        return [
            x if self.times == 1 else x.reshape(*x.shape[:-1], self.times, 1, -1) for x in tiles
        ]

    def _days(self, role: Role) -> tuple[Ints, Ints]:
        starts = self.starts[role]
        return self.days[starts[0] : starts[-1]], starts - starts[0]

    @cached_property
    def _longest(self) -> int:
        return int(np.diff(self.starts).max()) // 3 + 2

    @cached_property
    def _years(self) -> int:
        return int(np.diff(self.starts).max() / self.yearly) + 2

    @cached_property
    def _powers(self) -> Floats:
        return rank_powers(max(self._longest, MOST * self._years, self.starts.shape[1]))

    def mend(
        self, series: list[Floats], options: Options, out: Floats, batches: Any = None
    ) -> None:
        """Mend the totals and the tails of a tile's results.

        `batches` are the values, slots and counts of all three series, if they are sorted already.
        """
        timed = OBS if self.storms == OBS else SIM
        own_days, own_starts = self._days(timed)
        if batches is None:
            ranked = [sort_groups(x, *self._days(k), f"season {k}") for k, x in enumerate(series)]
            starts, days = self.starts - self.starts[:, :1], own_days
        else:
            ranked = [(batches[0], batches[1], batches[2][..., role, :]) for role in range(3)]
            starts, days = self.starts, self.days
        wanted = None
        if options.trace >= 0 and self.storms == SIM:
            wanted = np.empty((*out.shape[:-1], 2, own_starts.size - 1))
            samples = (x for values, _, counts in ranked for x in (values, counts))
            work = np.empty(wanted.shape[-2:])
            wanted_means(*samples, starts, self.count, self.windows, options, work, wanted)
            keep_totals(wanted, own_days, own_starts, False, options, out)
        # Perturbation turns some of the observed storms dry, and other days into storms.
        by_result = self.storms == OBS or (self.mixed and self.storms == SIM)
        ranked.append(
            sort_groups(out, own_days, own_starts, "result") if by_result else ranked[timed]
        )
        roles: list[Role] = [OBS, HIST, HIST if self.storms == HIST else SIM]
        tables = starts[np.array([*roles, timed])], days, self.spans, self.yearly, self.count
        samples = (x for role in [*roles, 3] for x in ranked[int(role)])
        room = prepared(
            room_for, own_starts.size - 1, self._longest, self._powers.size, self._years
        )
        smooth_tails(*samples, *tables, self.storms, self._powers, options, *room, out)
        if wanted is not None:
            keep_totals(wanted, own_days, own_starts, True, options, out)
