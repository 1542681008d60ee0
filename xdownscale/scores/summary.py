"""All scores that apply, together."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import xarray as xr

from ..inputs.cells import coords_on
from ..inputs.datasets import merged
from . import correlations, daily, distributions
from .inputs import OWN, Compared, named, same_dates


def summary(arrays: Mapping[str, Any]) -> xr.Dataset:
    """Score distributions and correlations, and each day if the dates match."""
    given = Compared.of(arrays)
    scores = [
        distributions.bias(arrays),
        *(part.rename(f"ks_{name}") for name, part in distributions.ks(arrays).items()),
        distributions.pdf_score(arrays),
    ]
    if same_dates(*given.axes.values()):
        scores += daily.errors(arrays, None, "summary").values()
    for prefix, series in zip(("", "truth_"), given.all, strict=True):
        one = {OWN: series.data.assign_coords(coords_on(series.cell_dims, scores[:1]))}
        found = [correlations.autocorrelation(one, anomalies=True).isel(lag=0, drop=True)]
        space = correlations.horizontal(given.series[OWN])
        if any(series.data.sizes.get(dim, 0) > 1 for dim in space):
            found.append(correlations.spatial_correlation(one, anomalies=True))
        for each in found:
            words = f"{each.long_name} of anomalies" + " in truth" * bool(prefix)
            scores.append(named(each, f"{prefix}{each.name}", words, "1"))
    return merged(scores)
