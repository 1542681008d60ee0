"""Treatments: the ways of adjusting a series that a study compares."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, TypeAlias

import xarray as xr

from ..inputs.messages import InputError, names
from ..methods.calls import downscale
from ..methods.context import widened
from ..methods.notices.coverage import years_chosen
from ..methods.options import checked

#: A method's name; its options with ``"method"``; or ``function(sim, obs, hist)``.
Treatment: TypeAlias = str | Mapping[str, Any] | Callable[[Any, Any, Any], Any]
Treatments: TypeAlias = str | Iterable[str] | Mapping[str, Treatment]


def resolve(treatment: Treatment, run: Any = None) -> Callable[[Any, Any, Any], Any]:
    """Return a treatment as ``function(sim, obs, hist)``.

    If every sim is cut from one `run`, that is the context of those that are short.
    """
    if callable(treatment):
        return years_chosen()(treatment)
    options = {"method": treatment} if isinstance(treatment, str) else treatment
    if not isinstance(options, Mapping) or "method" not in options:
        raise InputError(
            "A treatment is a method's name, a dict such as {'method': 'cdft', 'window': 3}, or a "
            f"function of (sim, obs, hist); got {treatment!r}."
        )
    method, rest = options["method"], {k: v for k, v in options.items() if k != "method"}
    checked(method, {k: v for k, v in rest.items() if not isinstance(v, Mapping)})

    @years_chosen()
    def adjust(sim: Any, obs: Any, hist: Any) -> Any:
        context = None if run is None else widened(method, rest, sim, obs, hist, run)
        return downscale(method, sim, obs, hist, rest, context, trusted=True)

    return adjust


def by_name(treatments: Treatments, own: Collection[str] = ()) -> dict[str, Any]:
    """Resolve several treatments, but for the names that a study handles on its `own`."""
    given = treatments if isinstance(treatments, Mapping) else {n: n for n in names(treatments)}
    if not given:
        raise InputError("treatments is empty. Name a method, such as 'cdft'.")
    return {
        name: each if isinstance(each, str) and each in own else resolve(each)
        for name, each in given.items()
    }


def along(dim: str, results: Mapping[Any, Any]) -> Any:
    """Stack results along a new, labelled dimension."""
    stacked = xr.concat(
        list(results.values()), dim, coords="minimal", compat="override", join="exact"
    )
    return stacked.assign_coords({dim: list(results)})
