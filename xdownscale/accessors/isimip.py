"""The entry of ISIMIP's protocol."""

from __future__ import annotations

from ..methods.catalogue import declare
from .adjusting import Adjusting, Bounds, Kind, Regrid, Trace
from .base import Data, Group, Held, Names, Rename, documented
from .parameters import DOWNSCALE

_OWN = {
    "iterations": "The random rotations of the spatial step.",
    "regrid": "The interpolation, when obs is on stations or on another grid that is not finer.",
    "year_window": "A longer sim goes in moving blocks of so many years. None takes it whole.",
}


class Isimip(Adjusting[Held]):
    """A part of the `.downscale` accessor."""

    @declare("joint.isimip.adjustment.adjust", together=True, ranks_sim=True)
    @documented(DOWNSCALE | _OWN)
    def isimip(
        self,
        obs: Data,
        hist: Data,
        *,
        group: Group = "dayofyear",
        window: int | None = None,
        year_window: int | None = 30,
        year_step: int = 10,
        kind: Kind = None,
        trace: Trace = None,
        bounds: Bounds = None,
        iterations: int = 20,
        pool: Names = None,
        regrid: Regrid = "linear",
        seed: int = 0,
        context: Data | None = None,
        rename: Rename = None,
    ) -> Held:
        """Adjust, and downscale to a finer obs, by the protocol of ISIMIP3 (Lange 2019).

        Each variable has its own distribution and its own kind of change. In a Dataset, tasmin and
        tasmax go through their range and skew, and prsn through its share of pr.

        {parameters}

        Examples
        --------
        >>> sorted(sim.downscale.isimip(obs, hist, group="month"))
        ['pr', 'tas']
        """
        return self._run("isimip", locals())
