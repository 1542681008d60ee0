"""Ways to divide years, or seasons, into training and testing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import numpy as np
import xarray as xr

from ..inputs.datasets import Data
from ..inputs.messages import InputError, one_of, whole
from ..inputs.series import numeric
from ..inputs.time.calendars import TimeAxis, axis_of
from ..inputs.time.groups import SEASONS

_Data = TypeVar("_Data", xr.DataArray, xr.Dataset)


@dataclass(frozen=True)
class Split:
    """The years, or months, for training and for testing. It applies to data on any calendar.

    Parameters
    ----------
    train_years, test_years, train_months, test_months
        None stands for all.
    first_month
        If not January, a year starts with this month of the calendar year before.

    Examples
    --------
    >>> from xdownscale import experiments
    >>> split = experiments.Split(range(1991, 1996), range(1996, 2001))
    >>> split.test(obs).sizes["time"]
    1825
    """

    train_years: Sequence[int] | None = None
    test_years: Sequence[int] | None = None
    train_months: Sequence[int] | None = None
    test_months: Sequence[int] | None = None
    first_month: int = 1

    def _select(self, data: Any, years: Any, months: Any, part: str) -> Any:
        data, axis = axis_of(data, "the data")
        year = axis.year + (axis.month >= self.first_month) * (self.first_month > 1)
        wanted = np.isin(year, year if years is None else list(years))
        wanted &= np.isin(axis.month, axis.month if months is None else list(months))
        if not wanted.any():
            raise InputError(
                f"The data, from {axis.index[0]} to {axis.index[-1]}, have nothing to {part} on."
            )
        return data.isel({axis.dim: wanted})

    def train(self, data: _Data) -> _Data:
        """Select the training part."""
        return self._select(data, self.train_years, self.train_months, "train")  # type: ignore[no-any-return]

    def test(self, data: _Data) -> _Data:
        """Select the testing part."""
        return self._select(data, self.test_years, self.test_months, "test")  # type: ignore[no-any-return]


def _holding_out(axis: TimeAxis, test: Any) -> Split:
    train, moved = np.setdiff1d(axis.season_year, test), axis.month[axis.season_year > axis.year]
    if not train.size:
        raise InputError(f"The data have {len(test)} years, which leaves none for training.")
    first = int(moved.min()) if moved.size else 1
    return Split(tuple(train.tolist()), tuple(np.sort(test).tolist()), first_month=first)


def split_last(data: Data, years: int) -> Split:
    """Test on the last so many years. In winter-only data a winter is never divided.

    Examples
    --------
    >>> from xdownscale import experiments
    >>> experiments.split_last(obs, 3).test_years
    (1998, 1999, 2000)
    """
    axis = axis_of(data, "data")[1]
    return _holding_out(axis, np.unique(axis.season_year)[-whole("years", years) :])


def split_kfold(data: Data, folds: int = 5) -> list[Split]:
    """Test on each of so many blocks of consecutive years in turn.

    Examples
    --------
    >>> from xdownscale import experiments
    >>> experiments.split_kfold(obs, 5)[0].test_years
    (1991, 1992)
    """
    axis = axis_of(data, "data")[1]
    years = np.unique(axis.season_year)
    if whole("folds", folds, 2) > len(years):
        raise InputError(f"folds={folds} exceeds the {len(years)} years of the data.")
    return [_holding_out(axis, block) for block in np.array_split(years, folds)]


def split_extreme(
    series: xr.DataArray, years: int, side: Literal["upper", "lower"] = "upper"
) -> Split:
    """Test on the warmest or wettest years (or, from the lower side, the coldest or driest).

    Years are ranked by their mean over all cells, which is computed at once. Those with under
    80 % of the values of the fullest year stay in training.

    Examples
    --------
    >>> from xdownscale import experiments
    >>> split = experiments.split_extreme(obs.pr, 3)
    >>> bool(split.test(obs.pr).mean() > split.train(obs.pr).mean())
    True
    """
    one_of("side", side, ("upper", "lower"))
    series, axis = axis_of(numeric(series, "series"), "series")
    cells = [dim for dim in series.dims if dim != axis.dim]
    daily = xr.Dataset(
        {"sum": series.astype(float).sum(cells), "count": series.count(cells)}
    ).compute()
    labels, year = np.unique(axis.season_year, return_inverse=True)
    total, count = (np.bincount(year, daily[name]) for name in ("sum", "count"))
    full = (count >= 0.8 * count.max()) & (count > 0)
    if whole("years", years) > full.sum():
        raise InputError(f"years={years} exceeds the {full.sum()} whole years of the series.")
    order = np.argsort(total[full] / count[full] * (-1 if side == "upper" else 1), kind="stable")
    return _holding_out(axis, labels[full][order[:years]])


def split_seasons(train: str | Sequence[int] = "MAM", test: str | Sequence[int] = "JJA") -> Split:
    """Train in one season and test in another, each a name or a list of months.

    Examples
    --------
    >>> from xdownscale import experiments
    >>> experiments.split_seasons("SON", "DJF").test_months
    (1, 2, 12)
    """
    months = []
    for name, season in (("train", train), ("test", test)):
        if isinstance(season, str):
            one_of(name, season, SEASONS)
            season = [month for month in range(1, 13) if SEASONS[month % 12 // 3] == season]
        if not set(season) <= set(range(1, 13)):
            raise InputError(f"{name} must list months from 1 to 12; got {season!r}.")
        months.append(tuple(season))
    if set(months[0]) & set(months[1]):
        raise InputError("train and test share a month, so the test would not be independent.")
    return Split(train_months=months[0], test_months=months[1])
