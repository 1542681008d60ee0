"""All scores that apply, together."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import xarray as xr

from ..inputs.datasets import merged
from . import correlations, daily, distributions
from .inputs import Compared, named, same_dates


def summary(arrays: Mapping[str, Any]) -> xr.Dataset:
    """Score distributions and correlations, and each day if the dates match."""
    given = Compared.of(arrays)
    scores = [distributions.bias(arrays), *distributions.ks_and_pdf_score(given)]
    if same_dates(*given.axes.values()):
        scores += daily.errors(arrays, None, "summary").values()
    own, truth = given.all
    scores += correlations.lag_and_neighbour(own, own)
    for each in correlations.lag_and_neighbour(truth, own):
        scores.append(named(each, f"truth_{each.name}", f"{each.long_name} in truth", "1"))
    return merged(scores)
