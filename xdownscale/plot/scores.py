"""Figures of scores and indicators. Lines are medians over any further dimensions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullFormatter, ScalarFormatter, SymmetricalLogLocator

from ..inputs.messages import InputError
from .style import Labelled, axes, label, labelled, legend, month_axis, need_dims, plain, styled

Results = xr.DataArray | xr.Dataset | Mapping[str, xr.DataArray | xr.Dataset]
_FLOOR = -100


def _lines(results: Any, variable: str, dim: str | None, ax: Axes | None) -> tuple[Axes, Any]:
    """Draw each result along a dimension; with None, along its months or spell classes."""
    ax, arrays = axes(ax), labelled(results, variable)
    first = next(iter(arrays.values()))
    along = dim or next((d for d in ("month", "spell_class") if d in first.dims), "month")
    if len({array.attrs.get("units") for array in arrays.values()}) > 1:
        raise InputError("The results are in different units. Convert them to one.")
    for array in arrays.values():
        if along not in array.dims:
            raise InputError(f"This figure needs the dimension {along!r}; got {array.dims}.")
    arrays, shown = {name: array.compute() for name, array in arrays.items()}, {}
    if along == "month":
        present = (each.dropna(along, how="all")[along].values for each in arrays.values())
        shown = month_axis(ax, np.concatenate(list(present)))
    for array, look in styled(arrays):
        array = array.reindex(month=list(shown.values())) if shown else array
        rows = array.transpose(along, ...).values.reshape(array.sizes[along], -1)
        medians = [np.median(row[row == row]) if (row == row).any() else np.nan for row in rows]
        ax.plot(list(shown) or array[along].values, medians, **look)
    ax.set(xlabel=along.replace("_", " ").capitalize(), ylabel=label(first))
    if first[along].dtype.kind in "iu" and not shown:
        ax.xaxis.set_major_locator(MaxNLocator(12, integer=True))
    legend(ax, len(arrays))
    return ax, first


def categories(scores: Results, *, ax: Axes | None = None) -> Axes:
    """Draw the skill by tail category. A value below -100 % is written at the lower edge.

    Examples
    --------
    >>> scores = sim.tas.downscale.cdft(obs, hist).skill.categories(truth, sim)
    >>> xdownscale.plot.categories(scores).get_ylabel()
    'Skill against the baseline (%)'
    """
    ax = axes(ax)
    before = len(ax.lines)
    _lines(scores, "score", "category", ax)
    for line in ax.lines[before:]:
        for x, y in np.asarray(line.get_xydata()):
            if y < _FLOOR:
                ax.annotate(
                    f"{y:.0f} ↓",
                    (x, _FLOOR),
                    (0, 4),
                    textcoords="offset points",
                    ha="center",
                    color=line.get_color(),
                )
    ax.axhline(0, color="0.5", linewidth=0.8, zorder=0)
    ax.set_xticks(range(1, 10), ["1\nlowest", "2", "3", "4", "5\nall", "6", "7", "8", "9\nhighest"])
    ax.set_ylim(max(ax.get_ylim()[0], _FLOOR), 105)
    return ax


def return_levels(levels: Labelled, *, ax: Axes | None = None) -> Axes:
    """Draw the return levels of one place, with their interval if they have one.

    Examples
    --------
    >>> levels = obs.pr[:, 0, 0].skill.return_levels([2, 5, 20], confidence=0.9)
    >>> xdownscale.plot.return_levels(levels).get_ylabel()
    'Return level (mm/day)'
    """
    arrays = {
        name: need_dims(each, "period", *["bound"] * ("bound" in each.dims)).sortby("period")
        for name, each in labelled(levels).items()
    }
    best = {name: x.sel(bound="estimate") if "bound" in x.dims else x for name, x in arrays.items()}
    ax, first = _lines(best, "return_level", "period", ax)
    for array, look in styled(arrays):
        if "bound" in array.dims:
            low, high = (array.sel(bound=end) for end in ("lower", "upper"))
            ax.fill_between(array.period, low, high, color=look["color"], alpha=0.2, linewidth=0)
    ax.set(xscale="log", xlabel="Return period (years)", xticks=first.period.values)
    ax.xaxis.set_major_formatter(ScalarFormatter())
    ax.xaxis.set_minor_formatter(NullFormatter())
    return ax


def autocorrelation(correlations: Labelled, *, ax: Axes | None = None) -> Axes:
    """Draw the autocorrelation by lag.

    Examples
    --------
    >>> xdownscale.plot.autocorrelation(obs.pr.skill.autocorrelation(5)).get_xlabel()
    'Lag (time steps)'
    """
    ax = _lines(correlations, "autocorrelation", "lag", ax)[0]
    ax.set_xlabel("Lag (time steps)")
    return ax


def correlogram(correlations: Results, *, ax: Axes | None = None) -> Axes:
    """Draw the correlation against distance, from ``correlogram`` or ``compare_aspects``.

    Examples
    --------
    >>> xdownscale.plot.correlogram(obs.pr.skill.correlogram()).get_xlabel()
    'Distance (km)'
    """
    ax = _lines(correlations, "correlogram", "distance", ax)[0]
    ax.set(xlabel="Distance (km)", xlim=(0, None))
    return ax


def aspects(found: Results, aspect: str = "texture", *, ax: Axes | None = None) -> Axes:
    """Draw one aspect from ``compare_aspects``: a dot for each series, and a line at the truth.

    Examples
    --------
    >>> found = xdownscale.experiments.compare_aspects({"raw": hist.pr}, obs.pr)
    >>> xdownscale.plot.aspects(found, "wet_area").get_xlabel()
    'Wet share of a block with rain'
    """
    arrays = labelled(found, aspect)
    first = next(iter(arrays.values()))
    if "distance" in first.dims:
        return correlogram(arrays, ax=ax)
    if "pair" in first.dims:
        return dependence(arrays, ax=ax)
    if len({array.attrs.get("units") for array in arrays.values()}) > 1:
        raise InputError("The results are in different units. Convert them to one.")
    ax, names = axes(ax), []
    for row, (array, look) in enumerate(styled(arrays)):
        median = float(array.compute().median())
        look.update(linestyle="none", markersize=9)
        ax.plot(median, row, **look)
        names.append(look["label"])
        if look["label"] == "truth":
            ax.axvline(median, color="0.5", linewidth=0.8, zorder=0)
    ax.set_yticks(range(len(names)), names)
    ax.set(xlabel=label(first), ylim=(len(names) - 0.5, -0.5))
    return ax


def dependence(found: Results, *, ax: Axes | None = None) -> Axes:
    """Draw each pair's rank correlation, from ``dependence`` or ``compare_aspects``.

    Examples
    --------
    >>> xdownscale.plot.dependence({"raw": sim.skill.dependence(truth)}).get_xlabel()
    'Rank correlation'
    """
    arrays = labelled(found, "rank_correlation")
    source = (
        next(iter(found.values())) if not isinstance(found, xr.DataArray | xr.Dataset) else found
    )
    if isinstance(source, xr.Dataset) and "truth_correlation" in source:
        arrays.setdefault("truth", source.truth_correlation)
    if any("pair" not in array.dims for array in arrays.values()):
        raise InputError("This figure needs the dimension 'pair', as from skill.dependence.")
    pairs = list(dict.fromkeys(pair for array in arrays.values() for pair in array.pair.values))
    ax, shifts = axes(ax), iter(np.linspace(-0.3, 0.3, len(arrays) + 2 - ("truth" in arrays))[1:])
    for array, look in styled(arrays):
        values = array.transpose("pair", ...).values.reshape(array.sizes["pair"], -1)
        medians = [np.median(row[row == row]) if (row == row).any() else np.nan for row in values]
        rows = np.array([pairs.index(pair) for pair in array.pair.values], float)
        if look["label"] == "truth":
            look.update(marker="|", markersize=22, markeredgewidth=1.5, zorder=1.5)
        else:
            rows += next(shifts)
        look["linestyle"] = "none"
        ax.plot(medians, rows, **look)
    ax.axvline(0, color="0.8", linewidth=0.8, zorder=0)
    ax.set_yticks(range(len(pairs)), [plain(pair) for pair in pairs])
    ax.set(xlabel=label(next(iter(arrays.values()))), ylim=(len(pairs) - 0.5, -0.5))
    if len(arrays) > 1:  # inside, its markers would pass for results
        ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), labelspacing=1)
    return ax


def drought(indicators: Results, indicator: str = "dry_spells", *, ax: Axes | None = None) -> Axes:
    """Draw one of the drought indicators, by spell class or by month.

    Examples
    --------
    >>> xdownscale.plot.drought(obs.pr.skill.drought(), "dry_days").get_ylabel()
    'Mean number of dry days (days)'
    """
    ax, first = _lines(indicators, indicator, None, ax)
    if "spell_class" in first.dims:
        ax.set(xlabel="Length of spell (days)")
        if first.attrs.get("long_name") == "Number of dry spells":
            ax.set_yscale("symlog", linthresh=1)
            ax.yaxis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=1, subs=(1, 2, 5)))
            ax.yaxis.set_major_formatter(ScalarFormatter())
    return ax


def subset_distance(subsets: Results, *, ax: Axes | None = None) -> Axes:
    """Draw the distance of the best subset from the truth, by its size.

    Examples
    --------
    >>> local = obs.tas[:, 0, 0]
    >>> members = xr.concat([local.copy(data=local + shift) for shift in (-1, 5, 1)], "member")
    >>> subsets = xdownscale.ensembles.select_subset(members, local, "member")
    >>> xdownscale.plot.subset_distance(subsets).get_xlabel()
    'Members in the subset'
    """
    ax = _lines(subsets, "distance", "size", ax)[0]
    ax.set(xlabel="Members in the subset", ylim=(0, None))
    return ax
