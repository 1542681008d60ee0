"""How ISIMIP treats one variable, as its kernels read it."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf

from ...machine.records import reader

EMPIRICAL, NORMAL, GAMMA, WEIBULL = range(4)
ADDITIVE, MIXED, BOUNDED = range(3)
#: The even levels at which samples are compared.
LEVELS = 51


@dataclass(frozen=True)
class Settings:
    """A row of ISIMIP's table, in the units of the data."""

    distribution: int
    change: int
    #: The bounds are a and b. A value is *inside* if alpha < x < beta.
    a: float = -inf
    alpha: float = -inf
    beta: float = inf
    b: float = inf
    detrend: bool = False
    #: All values carry the change, and the shares of days at the bounds stay as observed.
    saturates: bool = False
    #: Gaps are ordinary, as in the share of snow on dry days, and those of sim get a result.
    fills: bool = False
    #: The range that results are held to.
    low: float = -inf
    high: float = inf
    seed: int = 0


read = reader(Settings)
