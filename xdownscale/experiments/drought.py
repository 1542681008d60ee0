"""Cross-validation of drought indicators (Tabari et al. 2021, section 2.3)."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from ..inputs.datasets import merged
from ..inputs.messages import InputError
from ..inputs.time.calendars import axis_of, select_years
from ..methods.single.indicators import correct
from ..scores.drought import drought
from ..scores.inputs import named
from .treatments import Treatments, along, by_name

Indicators = Callable[[xr.DataArray], xr.Dataset]


def _errors(found: xr.Dataset, true: xr.Dataset) -> xr.Dataset:
    return merged(
        named(found[name] / each.where(each != 0) - 1, str(name), f"Relative error of {name}", "1")
        for name, each in true.items()
    )


def _need_equal_length(**series: Any) -> None:
    years = {name: len(np.unique(axis_of(x, name)[1].season_year)) for name, x in series.items()}
    if len(set(years.values())) > 1:
        found = " and ".join(f"{name} has {count}" for name, count in years.items())
        raise InputError(f"Spell counts need periods of equally many years, but {found}.")


def cross_validate_observed(
    obs: xr.DataArray,
    train: tuple[int, int],
    test: tuple[int, int],
    treatments: Treatments = ("cfm", "qp", "weather_generator"),
    *,
    indicators: Indicators | None = None,
) -> xr.Dataset:
    """Let the observations stand in for the model, to see what a method can carry of a change.

    Parameters
    ----------
    obs
        A long series.
    train, test
        The years that serve as obs and hist, and those that serve as sim and truth.
    treatments
        As for :func:`perfect_model`.
    indicators
        A function from a series to a Dataset of statistics. None is ``.skill.drought()``.

    Returns
    -------
    xarray.Dataset
        Each indicator's relative error, result / truth - 1, along ``treatment``.

    Examples
    --------
    >>> from xdownscale import experiments
    >>> errors = experiments.cross_validate_observed(obs.pr, (1991, 1995), (1996, 2000), "cfm")
    >>> bool(abs(errors.total).median() < 0.01)
    True
    """
    past, later = (select_years(obs, span, "obs") for span in (train, test))
    _need_equal_length(train=past, test=later)
    measure = indicators or drought
    true, adjusters = measure(later), by_name(treatments)
    errors = {name: _errors(measure(f(later, past, past)), true) for name, f in adjusters.items()}
    return along("treatment", errors)  # type: ignore[no-any-return]


def cross_validate_models(
    hist: xr.DataArray,
    sim: xr.DataArray,
    dim: str,
    treatments: Treatments = "correct_indicator",
    *,
    indicators: Indicators | None = None,
) -> xr.Dataset:
    """Let each model stand in for the observations, and predict its future from every other.

    Parameters
    ----------
    hist, sim, dim
        An ensemble on common cells in two periods, and the dimension of its models.
    treatments
        ``"correct_indicator"``, or any as for :func:`perfect_model`.
    indicators
        As for :func:`cross_validate_observed`.

    Returns
    -------
    xarray.Dataset
        Each indicator's relative error, result / truth - 1, along ``treatment``, ``truth`` and
        `dim`. It is NaN where a model would predict itself.

    Examples
    --------
    >>> from xdownscale import experiments
    >>> past, later = (x.pr[:, 0].drop_vars("lat").rename(lon="model") for x in (hist, sim))
    >>> int(experiments.cross_validate_models(past, later, "model").total.sel(month=1).count())
    12
    """
    for name, series in (("hist", hist), ("sim", sim)):
        if not isinstance(series, xr.DataArray) or series.sizes.get(dim, 0) < 2:
            raise InputError(f"{name} must be a DataArray with two models or more along {dim!r}.")
    _need_equal_length(hist=hist, sim=sim)
    measure, errors = indicators or drought, {}
    hist, sim = (x.assign_coords({dim: x[dim]}) for x in (hist, sim))
    obs = hist.rename({dim: "truth"})
    future = measure(sim)
    true = future.rename({dim: "truth"})
    for name, treatment in by_name(treatments, ["correct_indicator"]).items():
        if treatment == "correct_indicator":
            found: Any = correct(future, measure(obs), measure(hist), None)
        else:
            found = measure(treatment(sim, obs, hist))
        errors[name] = _errors(found, true).where(true["truth"] != future[dim])
    return along("treatment", errors).transpose("treatment", "truth", dim, ...)  # type: ignore[no-any-return]
