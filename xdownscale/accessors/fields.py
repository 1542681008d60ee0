"""The entries of the scores of whole fields."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, cast

from .base import Accessor, Data, Held, Quantity, Rename, documented, keywords, late
from .parameters import SKILL

_SERIES = ("truth", "baseline", "reference", "obs", "hist")
_documented = documented(SKILL)


class Scoring(Accessor[Held]):
    """What the parts of the `.skill` accessor share."""

    def _run(self, score: str, arguments: dict[str, Any]) -> Any:
        module, name = score.rsplit(".", 1)
        series = {role: arguments[role] for role in _SERIES if role in arguments}
        options = {key: value for key, value in keywords(arguments).items() if key not in series}
        function = getattr(late(f"scores.{module}"), name)
        rename = options.pop("rename", None)
        return late("scores.inputs").each_variable(function, self._data, series, options, rename)


class Fields(Scoring[Held]):
    """A part of the `.skill` accessor."""

    @_documented
    def texture(self, truth: Data, *, anomalies: bool = False, rename: Rename = None) -> Held:
        """Return 1 - the mean correlation of adjacent cells, over the same figure for truth.

        1 is right, and less is too smooth. It reduces space too. The dates need not match.

        {parameters}

        Examples
        --------
        >>> float(truth.pr.skill.texture(truth))
        1.0
        """
        return cast(Held, self._run("spatial.neighbours.texture", locals()))

    @_documented
    def correlogram(
        self, edges: Sequence[float] | None = None, *, reach: int = 16, anomalies: bool = False
    ) -> Held:
        """Return the mean correlation in time between places, along their ``distance`` in km.

        {parameters}

        Examples
        --------
        >>> obs.pr.skill.correlogram().dims
        ('distance',)
        """
        return cast(Held, self._run("spatial.neighbours.correlogram", locals()))

    @_documented
    def block_variability(self, size: int = 4, *, anomalies: bool = True) -> Held:
        """Return, for each block, the root of the mean variance among its cells on one day.

        {parameters}

        Examples
        --------
        >>> obs.tas.skill.block_variability(2).units
        'K'
        """
        return cast(Held, self._run("spatial.blocks.block_variability", locals()))

    @_documented
    def area_extremes(self, size: int = 4, *, quantiles: float | Sequence[float] = 0.995) -> Held:
        """Return, for each block, quantiles in time of the mean of its cells.

        {parameters}

        Examples
        --------
        >>> obs.pr.skill.area_extremes(2, quantiles=[0.99, 0.999]).dims
        ('lat', 'lon', 'quantile')
        """
        return cast(Held, self._run("spatial.blocks.area_extremes", locals()))

    @_documented
    def wet_area(self, size: int = 4, *, wet_threshold: Quantity = "1 mm/day") -> Held:
        """Return, for each block, the mean share of wet cells on the days when any is wet.

        Of a Dataset, it takes the rain.

        {parameters}

        Examples
        --------
        >>> obs.pr.skill.wet_area(2).shape
        (2, 2)
        """
        arguments = dict(locals())
        rain = type(self)(late("inputs.datasets").rain_if_any(self._data))
        return cast(Held, rain._run("spatial.blocks.wet_area", arguments))
