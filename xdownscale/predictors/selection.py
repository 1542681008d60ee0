"""Which predictors matter, and how large a map should be."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr

from ..inputs.datasets import Data, merged
from ..inputs.messages import InputError, one_of, whole
from .features import Training
from .regression import forest
from .som import SOM


def rank(
    fields: Data,
    obs: Data,
    method: Literal["sir", "pca", "forest"] = "sir",
    *,
    window: int | None = 5,
    components: int = 3,
    seed: int = 0,
) -> xr.DataArray:
    """Rank the predictors, by variable and level, with the most important first.

    Parameters
    ----------
    fields, obs, window
        As for :class:`SOM` and its ``fit``.
    method
        By the variance that a predictor adds to the leading directions of sliced inverse
        regression or of PCA (which ignores obs), or by a random forest's importances.
    components
        The number of leading directions, each weighted by its eigenvalue.
    seed
        Of the forest.

    Returns
    -------
    xarray.DataArray
        Each target's shares, which sum to 1, along ``predictor``.

    Examples
    --------
    >>> from xdownscale.predictors import rank
    >>> rank(hist, obs.tas).predictor.values.tolist()
    ['tas', 'pr']
    """
    one_of("method", method, ("sir", "pca", "forest"))
    training = Training.of(fields, obs, window, apart=method == "sir")
    features, count = training.features, len(training.features.layout.predictors)
    if method != "forest":
        values, vectors = training.directions(method, components)
    shares = np.full((features.like.size, count), np.nan)
    for target, x, y in training.samples():
        view = features.views[target]
        if method == "forest":
            found = forest("Regressor", whole("seed", seed, 0)).fit(x, y).feature_importances_
        elif method == "pca":
            found = vectors[view] ** 2 @ values[view]
        else:
            by_predictor = vectors[view].reshape(count, -1, values.shape[1])
            parts = np.einsum("tpc,pck->tpk", x.reshape(len(x), count, -1), by_predictor)
            found = parts.var(axis=0) @ values[view]
        if found.sum() > 0:
            shares[target] = found.reshape(count, -1).sum(axis=1) / found.sum()
    ranked = features.by_target(shares, ("predictor",)).assign_coords(features.layout.labels())
    ranked = ranked.isel(predictor=np.argsort(-np.nansum(shares, axis=0), kind="stable"))
    return ranked.rename("importance").assign_attrs(long_name=f"Importance by {method}", units="1")


def directions(
    fields: Data,
    obs: Data,
    method: Literal["sir", "pca"] = "sir",
    *,
    window: int | None = 5,
    components: int = 3,
) -> xr.DataArray:
    """Return the leading directions among standardised features, as a map of each predictor.

    Parameters
    ----------
    fields, obs, method, window, components
        As for :func:`rank`.

    Examples
    --------
    >>> from xdownscale.predictors import directions
    >>> directions(hist, obs.tas, "pca").dims
    ('component', 'predictor', 'window_y', 'window_x')
    """
    one_of("method", method, ("sir", "pca"))
    training = Training.of(fields, obs, window, apart=method == "sir")
    vectors = training.directions(method, components)[1]
    maps = training.features.as_maps(vectors.swapaxes(1, 2), ("component",))
    return maps.rename("direction").assign_coords(component=np.arange(maps.sizes["component"]) + 1)


def scan_shapes(
    fields: Data, obs: Data, shapes: Sequence[tuple[int, int]], **options: Any
) -> xr.Dataset:
    """Train a SOM of each shape, and give both its errors along ``shape``.

    A good size is where the quantisation error stops falling quickly.

    Parameters
    ----------
    fields, obs, **options
        As for :class:`SOM` and its ``fit``.
    shapes
        Pairs of rows and columns.

    Examples
    --------
    >>> from xdownscale.predictors import scan_shapes
    >>> scan_shapes(hist, obs.pr, [(2, 2), (3, 4)]).nodes.values
    array([ 4, 12])
    """
    if not shapes:
        raise InputError("shapes is empty. Give pairs such as [(3, 4), (5, 7)].")
    maps = [SOM(shape, **options).fit(fields, obs) for shape in shapes]
    errors = [merged([each.quantisation_error, each.topographic_error]) for each in maps]
    labels, nodes = zip(
        *((f"{rows}x{columns}", rows * columns) for rows, columns in shapes), strict=True
    )
    scanned = xr.concat(errors, "shape", coords="minimal", compat="override", join="exact")
    return scanned.assign_coords(shape=list(labels), nodes=("shape", list(nodes)))
