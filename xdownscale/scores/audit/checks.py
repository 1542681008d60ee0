"""The checks of an audit, by name."""

from __future__ import annotations

from typing import Literal, NamedTuple

#: What each check gives. It is flagged where the result is below `low` or above `high`.
FIGURES = ("result", "reference", "low", "high", "raw")


class Check(NamedTuple):
    """A check's label, what its reference is, and its units.

    A "change" is in % for a multiplicative variable, and else a "difference".
    """

    label: str
    reference: str
    units: Literal["change", "difference", "value", "%", "% points", "days", "1"]


_MODEL = "the model's own change"
_RECORD = "the observed record"
CHECKS = {
    "level": Check("Mean", "the observed mean", "value"),
    "model_scale": Check("Model's largest value over the observed one", "equality", "1"),
    "cell_lost": Check("Cells lost", "none", "1"),
    "days_lost": Check("Time steps lost", "none", "%"),
    "mean_change": Check("Change in the mean", _MODEL, "change"),
    "trend": Check("Trend over the run", "the model's own trend", "change"),
    "spread_change": Check("Change in the spread", _MODEL, "%"),
    "wet_change": Check("Change in wet days", _MODEL, "% points"),
    "high_change": Check("Change in the highest 1 %", _MODEL, "change"),
    "low_change": Check("Change in the lowest 1 %", _MODEL, "change"),
    "largest": Check("Largest value", _RECORD, "value"),
    "smallest": Check("Smallest value", _RECORD, "value"),
    "at_bound": Check("Values at a bound", "the observed share", "%"),
    "impossible": Check("Impossible values", "none", "%"),
    "month_step": Check("Step between months", "none", "difference"),
    "year_step": Check("Step between blocks of years", "none", "change"),
    "persistence": Check("Persistence from step to step", "the observed correlation", "1"),
    "yearly_spread": Check("Spread between years", "the observed spread", "difference"),
    "dry_spell": Check("Mean dry spell", "the observed length", "days"),
}
#: Aspects of the order of days, which a result takes over from its source.
UNCALIBRATED = ("persistence", "yearly_spread", "dry_spell")
