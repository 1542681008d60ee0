"""From series to a report, for Python and for the command alike."""

from __future__ import annotations

import ast
import contextlib
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any, Literal

import xarray as xr

from ..accessors.base import Data, Names, Rename
from ..accessors.skill import Skill
from ..inputs.datasets import about, merged, pick, shared_variables
from ..inputs.identity.roles import check_roles
from ..inputs.messages import InputError
from ..inputs.pairing import Paired
from ..methods.catalogue import METHODS
from ..writing.staging import scratch
from .alike import Alike, alike
from .document import Report

#: What a page calls the method of a result that does not name one.
UNRECORDED = "an unrecorded method"


def _by_variable(given: Mapping[str, Any], rename: Rename) -> dict[Hashable, list[xr.DataArray]]:
    """Return the series of each variable of the result, which comes first."""
    for role, each in given.items():
        if not isinstance(each, Data):
            raise InputError(
                f"{role} must be an xarray.DataArray or Dataset; got {type(each).__name__}."
            )
    inputs = Paired.of(given, rename).inputs
    if isinstance(result := inputs["result"], xr.Dataset):
        return shared_variables(inputs)
    name = "values" if result.name is None else result.name
    return {name: [pick(each, result.name, role) for role, each in inputs.items()]}


def _recorded(result: Any) -> tuple[str, dict[str, Any]]:
    """Read the method that made a result, and those of its options that are not the default."""
    attrs = getattr(result, "attrs", {})
    method, options = str(attrs.get("xdownscale_method", UNRECORDED)), {}
    with contextlib.suppress(SyntaxError, ValueError):
        call = ast.parse(f"f({attrs.get('xdownscale_options', '')})", mode="eval").body
        for word in getattr(call, "keywords", ()):
            with contextlib.suppress(TypeError, ValueError):  # an array, say
                options[word.arg] = ast.literal_eval(word.value)
    defaults = METHODS[method].defaults if method in METHODS else {}
    return method, {k: v for k, v in options.items() if v != defaults.get(k)}


def checks(
    given: Mapping[str, Any], options: Mapping[str, Any], rename: Rename
) -> tuple[dict[Hashable, list[xr.DataArray]], dict[Hashable, xr.Dataset]]:
    """Return the series of each variable, and their lazy audits under a method's `options`."""
    from ..scores.audit.verdict import audits

    arrays = _by_variable(given, rename)
    return arrays, audits(arrays, options.get("kind"), pool=options.get("pool"))


def audited(
    given: Mapping[str, Any], method: str, options: Mapping[str, Any], rename: Rename, folder: Path
) -> Report:
    """Audit the `given` result, obs, hist and sim, with `folder` for temporary files."""
    from . import audit  # it needs the plot extra

    arrays, found = checks(given, options, rename)
    check_roles(given["obs"], given["hist"], given["sim"], rename)
    return Report(audit.page(method, options, arrays, scratch.computed(found, folder)))


def scored(
    series: Mapping[Any, list[xr.DataArray]], group: Any, pairing: Any
) -> tuple[dict[Any, Alike], dict[Any, xr.Dataset]]:
    """Make each variable's result and baseline alike, and score them, lazily."""
    compared, scores = {}, {}
    for name, arrays in series.items():
        with about(name):
            scores[name], compared[name] = Skill(arrays[0]).summary(arrays[1]), alike(*arrays)
            own, truth, *baseline = compared[name].arrays
            if baseline:
                tails = Skill(own).categories(truth, baseline[0], group, pairing)
                scores[name] = merged([scores[name], tails.rename(mae="category_mae")])
    return compared, scores


def audit_report(
    result: Data,
    obs: Data,
    hist: Data,
    sim: Data,
    *,
    kind: Literal["additive", "multiplicative"] | None = None,
    pool: Names = None,
    rename: Rename = None,
) -> Report:
    """Audit a result against the series that it was made from, and give the verdict as a page.

    It needs no truth. This is ``result.skill.audit`` in sentences, tables and maps, and the page
    that ``xdownscale adjust --report`` writes. Lazy inputs are computed.

    Parameters
    ----------
    result
        The adjusted series. Its attributes tell which method made it.
    obs, hist, sim
        As they were given to the method.
    kind, pool
        As in ``.skill.audit``. By default, those that the result was made with.
    rename
        Pairs variables whose names differ, as in ``{"RR": "pr"}``.

    Examples
    --------
    >>> out = sim.tas.downscale.qdm(obs, hist)
    >>> report = xdownscale.reports.audit_report(out, obs, hist, sim)
    >>> "2091–2100 by qdm" in report.html
    True
    >>> report.save(folder / "audit.html")
    """
    method, options = _recorded(result)
    options |= {k: v for k, v in {"kind": kind, "pool": pool}.items() if v is not None}
    given = {"result": result, "obs": obs, "hist": hist, "sim": sim}
    with scratch.folder_beside(None) as folder:
        return audited(given, method, options, rename, folder)


def skill_report(
    result: Data,
    truth: Data,
    baseline: Data | None = None,
    *,
    group: Literal["month", "season"] | None = "month",
    pairing: Literal["rank", "day"] = "rank",
    rename: Rename = None,
) -> Report:
    """Compare a result with the truth, and give the verdict, scores and figures as a page.

    This is the page that ``xdownscale skill --report`` writes. Lazy inputs are computed.

    Parameters
    ----------
    result
        The adjusted series.
    truth
        Observations of the same period, on the same cells, and best not used in training.
    baseline
        The raw model, on any grid, to show what improved and what got worse. It and the result
        are compared on the days and places that both have.
    group, pairing
        Of the tail categories, as in ``.skill.categories``.
    rename
        Pairs variables whose names differ, as in ``{"RR": "pr"}``.

    Examples
    --------
    >>> out = sim.tas.downscale.qdm(obs, hist)
    >>> report = xdownscale.reports.skill_report(out, truth, sim)
    >>> "the typical error fell in the mean" in report.html
    True
    """
    from . import skill  # it needs the plot extra

    given = {"result": result, "truth": truth} | (
        {} if baseline is None else {"baseline": baseline}
    )
    compared, scores = scored(_by_variable(given, rename), group, pairing)
    with scratch.folder_beside(None) as folder:
        return Report(skill.page(compared, scratch.computed(scores, folder), folder, group))
