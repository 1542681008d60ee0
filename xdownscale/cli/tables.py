"""Scores as rows of text for the terminal."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..inputs.messages import one_line

Rows = list[list[str]]


def _spread(values: xr.DataArray, form: str, quantiles: Any) -> list[str]:
    valid = values.values[np.isfinite(values.values)]
    found = np.quantile(valid, quantiles) if valid.size else [None] * len(quantiles)
    return ["-" if value is None else format(value, form) for value in found]


def score_rows(scores: xr.Dataset) -> Rows:
    """Tabulate the median, least and greatest of each score over all cells."""
    return [["score", "units", "median", "least", "greatest"]] + [
        [str(name), str(score.attrs.get("units", "")), *_spread(score, ".3g", [0.5, 0, 1])]
        for name, score in scores.items()
    ]


def category_rows(scores: Mapping[Any, xr.DataArray]) -> Rows:
    """Tabulate each variable's median skill by category."""
    return [["category", *map(str, range(1, 10))]] + [
        [str(name), *(_spread(each, ".0f", [0.5])[0] for each in score.transpose("category", ...))]
        for name, score in scores.items()
    ]


def print_table(rows: Rows) -> None:
    """Print aligned columns."""
    rows = [[one_line(cell) for cell in row] for row in rows]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    for label, *cells in rows:
        print(label.ljust(first) + "".join(map(str.rjust, cells, (w + 3 for w in widths))))
