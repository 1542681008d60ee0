"""What all figures share: colours that stay apart without full colour vision, and labels."""

from __future__ import annotations

import calendar
import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import xarray as xr
from matplotlib.axes import Axes

from ..inputs.messages import InputError, listed

#: Okabe and Ito's palette, without its yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS, _DASHES = "os^Dvx*", ("-", "--", "-.", ":")
TRUTH = {"color": "black", "marker": ".", "linestyle": "-"}
Labelled = xr.DataArray | Mapping[str, xr.DataArray]


def axes(ax: Axes | None) -> Axes:
    """Return the axes given, or new ones."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def plain(text: object) -> str:
    """Keep a user's text from being read as mathematics."""
    return "".join(c if c.isprintable() else " " for c in str(text)).replace("$", r"\$")


def with_units(words: object, units: object) -> str:
    """Label a quantity."""
    shown = {"degC": "°C", "Celsius": "°C", "d": "days"}.get(str(units), units)
    return plain(words if units in (None, "", "1") else f"{words} ({shown})")


def label(array: xr.DataArray) -> str:
    """Label an array by its attributes."""
    return with_units(
        array.attrs.get("long_name") or array.name or "Value", array.attrs.get("units")
    )


def styled(items: Mapping[Any, Any]) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Pair each item with a look that differs in colour, marker and dash; truth is black."""
    looks = zip(*map(itertools.cycle, (COLOURS, _MARKERS, _DASHES)), strict=False)
    for name, item in items.items():
        look = TRUTH if name in ("truth", "obs") else dict(zip(TRUTH, next(looks), strict=True))
        yield item, {**look, "label": plain(name).replace("_", " ", str(name).startswith("_"))}


def labelled(given: Any, variable: str | None = None) -> dict[Any, Any]:
    """Read one result, a mapping of them, or results along ``treatment`` or ``series``."""
    if isinstance(given, xr.DataArray | xr.Dataset):
        dim = next((dim for dim in ("treatment", "series") if dim in given.dims), None)
        given = {k: given.sel({dim: k}) for k in given[dim].values} if dim else {"series": given}
    if not isinstance(given, Mapping) or not given:
        raise InputError("Expected a DataArray, or a mapping from labels to DataArrays.")
    return {name: select(each, variable) for name, each in given.items()}


def select(data: Any, variable: str | None) -> xr.DataArray:
    """Take a variable from a Dataset; pass a DataArray on."""
    if isinstance(data, xr.Dataset) and variable in data.data_vars:
        return data[variable]
    if not isinstance(data, xr.DataArray):
        held = listed(data.data_vars) if isinstance(data, xr.Dataset) else type(data).__name__
        raise InputError(
            "Expected a DataArray"
            + f", or a Dataset with {variable!r}" * bool(variable)
            + f"; got {held}."
        )
    return data


def need_dims(array: xr.DataArray, *dims: Any) -> xr.DataArray:
    """Return the values on just these dimensions, or say which to select from."""
    array = array.squeeze([d for d in array.dims if d not in dims and array.sizes[d] == 1])
    if set(array.dims) != set(dims):
        raise InputError(
            f"This figure needs just the dimensions {listed(dims)}, "
            f"not {listed(array.dims)}. Select first."
        )
    return array.transpose(*dims).compute()


def month_axis(ax: Axes, present: Iterable[int]) -> dict[int, int]:
    """Lay out months from the end of the longest gap, so that a winter is December to February.

    Return the month at each position. Positions go on past 12 into the next year.
    """
    months = sorted(set(map(int, present))) or list(range(1, 13))
    gaps = [(month - months[k - 1] - 1) % 12 for k, month in enumerate(months)]
    first = months[gaps.index(max(gaps))]
    shown = {x: (x - 1) % 12 + 1 for x in range(first, first + 12 - max(gaps))}
    letters = 3 if len(shown) <= 8 else 1
    ax.set_xticks(list(shown), [calendar.month_abbr[month][:letters] for month in shown.values()])
    return shown


def legend(ax: Axes, count: int) -> None:
    """Name the lines, if there are several."""
    if count > 1:
        ax.legend(frameon=False)
