"""The options of every method, with their defaults, and their checks."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from typing import Any

from ..inputs.messages import InputError, listed, names, one_of, whole

Options = dict[str, Any]

_EVERY: Options = {"regrid": "linear", "seed": 0}
_SHARED: Options = _EVERY | {
    "trace": None,
    "bounds": None,
    "group": "month",
    "window": None,
    "kind": None,
    "preserve_mean": False,
    "pool": None,
}
_BLOCKS: Options = {"year_window": 30, "year_step": 10}
_TAILS: Options = {"tails": "simple", "tail_length": 10, "tail_points": 10}
_SOLVER: Options = {"align": "mean_std", "solver": "exact", "grid_points": 1000, "grid_margin": 2}
_WET: Options = {"wet_threshold": "1 mm/day"}
_GENERATOR: Options = {"simulations": 10_000, "ensemble_dim": None, "weights": None}
_GENERATOR |= {"spread": 0.4, "slope": (0, 0.05), "intercept": (0.8, 1.2), "fallback": False}
_GENERATOR |= {"search": "feedback"}
DEFAULTS: dict[str, Options] = {
    "cdft": _SHARED | _BLOCKS | _TAILS | _SOLVER | {"tails": "auto"},
    "qm": _SHARED | _TAILS,
    "qdm": _SHARED | _BLOCKS | _TAILS | {"tails": None},
    "dqm": _SHARED | _BLOCKS | _TAILS,
    "scale": _SHARED | {"variance": False},
    "cfm": _SHARED,
    "qp": _SHARED | _WET | {"simulations": 100},
    "weather_generator": _EVERY | _WET | _GENERATOR,
}
QUANTILE_METHODS = ("cdft", "qm", "qdm", "dqm")
#: Methods whose result is on the time axis of obs.
PERTURBING = ("cfm", "qp", "weather_generator")
#: Options that may be a mapping from variable names to values.
PER_VARIABLE = ("kind", "trace", "bounds", "tails")

_CHOICES = {
    "kind": (None, "additive", "multiplicative"),
    "regrid": ("linear", "nearest"),
    "align": ("mean_std", "mean"),
    "search": ("feedback", "published"),
    "solver": ("exact", "grid"),
    "tails": ("auto", "limited", "simple", "observed", None),
}
_LEAST = {"seed": 0, "tail_length": 0, "tail_points": 1, "grid_points": 2, "simulations": 1}


def for_variable(options: Mapping[str, Any], variable: Any) -> Options:
    """Pick one variable's value of the options that are given per variable."""
    chosen = dict(options)
    for name in PER_VARIABLE:
        if isinstance(values := chosen.get(name), Mapping):
            del chosen[name]
            chosen |= {name: values[variable]} if variable in values else {}
    return chosen


def need_known_variables(options: Mapping[str, Any], variables: Any) -> None:
    """Refuse an option given for a variable that is not there."""
    for name in PER_VARIABLE:
        values = options.get(name)
        if isinstance(values, Mapping) and (unknown := [v for v in values if v not in variables]):
            raise InputError(
                f"{name} names {listed(unknown)}; the variables are {listed(variables)}."
            )


def checked(method: str, given: Mapping[str, Any]) -> Options:
    """Fill in the defaults, and refuse what is wrong whatever the data."""
    one_of("method", method, DEFAULTS)
    if unknown := [name for name in given if name not in DEFAULTS[method]]:
        raise InputError(
            f"{method} has no option {listed(unknown)}. Its options are "
            f"{listed(sorted(DEFAULTS[method]), 99)}."
        )
    options = DEFAULTS[method] | dict(given)
    for name in options.keys() & _CHOICES:
        one_of(name, options[name], _CHOICES[name])
    for name in options.keys() & _LEAST:
        options[name] = whole(name, options[name], _LEAST[name])
    for name in options.keys() & {"preserve_mean", "variance", "fallback"}:
        if options[name] not in (True, False):
            raise InputError(f"{name} must be True or False; got {options[name]!r}.")
    if options.get("tails") == "observed" and method != "cdft":
        raise InputError(
            f"tails='observed' is for cdft only. For {method} use 'simple' or 'limited'."
        )
    margin = options.get("grid_margin", 0)
    if not isinstance(margin, numbers.Real) or not 0 <= float(margin) < math.inf:
        raise InputError(f"grid_margin must be a number, 0 or more; got {margin!r}.")
    if options.get("year_window") is not None:
        window, step = (whole(name, options[name]) for name in ("year_window", "year_step"))
        if step > window:
            raise InputError(f"year_step={step} exceeds year_window={window}. Lower year_step.")
    if "pool" in options:
        options["pool"] = names(options["pool"]) or None
    return options
