"""The `.downscale` accessor."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, cast

import xarray as xr

from .adjusting import PerVariable, Regrid
from .base import Data, Held, Rename, documented, late
from .isimip import Isimip
from .joint import Joint
from .parameters import DOWNSCALE
from .single import Single
from .spatial import Spatial

if TYPE_CHECKING:
    from ..predictors.base import Model

_documented = documented(DOWNSCALE)


class Downscale(Isimip[Held], Joint[Held], Spatial[Held], Single[Held]):
    """Bias adjustment and downscaling, as ``sim.downscale`` or, typed, ``Downscale(sim)``.

    A result is on the grid or stations of `obs` and in its units, with the name, float type and
    dimension order of `sim`. It is lazy if any input is. On a Dataset, each variable that the
    inputs share is treated by its own preset.
    """

    def correct_indicator(
        self,
        obs: Data,
        hist: Data,
        kind: PerVariable[
            Literal["additive", "multiplicative", "absolute", "relative"] | None
        ] = None,
    ) -> Held:
        """Correct a statistic of the model, instead of its series.

        Parameters
        ----------
        obs, hist
            The same statistic of the observations and of the model, in the training period.
        kind
            Add obs - hist (``"additive"``, or ``"absolute"``), or multiply by obs / hist
            (``"multiplicative"``, or ``"relative"``), with no limits. None goes by the statistic.
            Temperatures and signed values are added. Counts, percentages and fractions take the
            model's difference, shrunk near 0 and near their ceiling: 100 %, or the days of the
            period, which is read from ``time``, ``month`` or ``season`` and is otherwise a year.
            Amounts take the ratio, which fades to the difference as obs goes from 5 to 25 times
            hist. A ratio to zero is NaN, but 0 / 0 is no change.

        Examples
        --------
        >>> future, observed, past = (x.pr.skill.drought() for x in (sim, obs, hist))
        >>> future.downscale.correct_indicator(observed, past).total.units
        'mm'
        """
        return cast(Held, late("methods.single.indicators").correct(self._data, obs, hist, kind))

    def predict(self, fitted: Model | xr.Dataset, hist: Data | None = None) -> xr.DataArray:
        """Predict a local series from these large-scale fields.

        Parameters
        ----------
        fitted
            A fitted model from :mod:`xdownscale.predictors`, or the Dataset of a stored SOM.
        hist
            The same fields in this model's historical run. Standardising by them removes the
            model's bias and keeps its change.

        Examples
        --------
        >>> from xdownscale.predictors import SOM
        >>> sim.downscale.predict(SOM((2, 3)).fit(hist, obs.pr)).units
        'mm/day'
        """
        return cast(xr.DataArray, late("predictors.som").as_model(fitted).predict(self._data, hist))

    @_documented
    def out_of_bounds(
        self,
        obs: Data,
        hist: Data,
        method: str = "cdft",
        *,
        context: Data | None = None,
        rename: Rename = None,
        **options: Any,
    ) -> Held:
        """Mark the values that a quantile method cannot reach without a tail scheme.

        {parameters}

        Examples
        --------
        >>> sim.tas.downscale.out_of_bounds(obs.tas, hist.tas, method='qm').dtype
        dtype('bool')
        """
        calls = late("methods.calls")
        return cast(
            Held, calls.out_of_bounds(method, self._data, obs, hist, options, context, rename)
        )

    @_documented
    def fit(
        self,
        obs: Data,
        method: str = "qdm",
        quantiles: int | None = None,
        *,
        rename: Rename = None,
        **options: Any,
    ) -> xr.Dataset:
        """Train a quantile method or ``scale`` on this `hist`. The model is a plain Dataset.

        {parameters}

        Examples
        --------
        >>> hist.tas.downscale.fit(obs.tas, quantiles=100).obs_quantiles.shape
        (3, 4, 12, 100)
        """
        trained = late("methods.trained.models")
        return cast(xr.Dataset, trained.fit(self._data, obs, method, quantiles, options, rename))

    @_documented
    def apply(
        self, model: xr.Dataset, *, context: Data | None = None, rename: Rename = None
    ) -> Held:
        """Adjust with a trained model.

        {parameters}

        Examples
        --------
        >>> model = hist.downscale.fit(obs)
        >>> sim.downscale.apply(model).equals(sim.downscale.qdm(obs, hist))
        True
        """
        return cast(Held, late("methods.trained.models").apply(self._data, model, context, rename))

    def regrid(self, like: Data, method: Regrid = "linear") -> Held:
        """Interpolate to another grid or to stations.

        Parameters
        ----------
        like
            Anything with the latitudes and longitudes wanted. For ``'learned'``, the observed
            series, on a finer grid.
        method
            ``'linear'`` is bilinear (on triangles, from stations), and ``'nearest'`` takes the
            nearest cell. ``'conservative'`` takes means by area, with the cell bounds of a
            Dataset that has them. ``'learned'`` learns the interpolation from `like`.

        Examples
        --------
        >>> coarse = sim.tas.isel(lat=[0, 2], lon=[0, 3])
        >>> coarse.downscale.regrid(obs).shape == sim.tas.shape
        True
        """
        return cast(Held, late("methods.spatial.regrid").regrid(self._data, like, method))

    def to_zarr(
        self,
        store: str | os.PathLike[str] | Any,
        resume: bool = False,
        overwrite: bool = False,
        progress: bool | None = None,
        chunks: Mapping[str, int] | None = None,
        *,
        storage_options: Mapping[str, Any] | None = None,
        zarr_format: Literal[2, 3] | None = None,
        shards: Mapping[str, int] | None = None,
        encoding: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        """Write to Zarr in bounded memory, on the dask scheduler in use.

        Parameters
        ----------
        store
            A path, an fsspec URL, a Zarr store, or an Icechunk session, which you then commit.
            It is marked complete only once it is.
        resume
            Compute only what an interrupted write of the same result left missing.
        overwrite
            Replace a Zarr store, once the new result is complete. An input known by its path, or
            any other folder, is refused.
        progress
            Show a progress bar. None shows it in a terminal or a notebook.
        chunks
            The chunk sizes of the store by dimension, -1 for all. None keeps the working chunks.
        storage_options
            Passed to fsspec.
        zarr_format
            2 or 3. None takes Zarr's default.
        shards
            The shard sizes by dimension, as multiples of the chunks, -1 for all. A shard is one
            file, and is held in memory whole. It needs format 3.
        encoding
            By variable, as in xarray: ``{"tas": {"dtype": "int16", "scale_factor": 0.01,
            "_FillValue": -32768}}``. Without ``compressors``, numbers get Blosc LZ4 with shuffle.

        Examples
        --------
        >>> sim.downscale.qdm(obs, hist).downscale.to_zarr(folder / "out.zarr")
        >>> sorted(xdownscale.open(folder / "out.zarr"))
        ['pr', 'tas']
        """
        writing = late("writing.stores.writer")
        form = {"zarr_format": zarr_format, "shards": shards, "encoding": encoding}
        writing.to_zarr(
            self._data, store, resume, overwrite, progress, chunks, storage_options, **form
        )
