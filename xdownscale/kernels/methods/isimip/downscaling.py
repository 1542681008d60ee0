"""ISIMIP3BASD's spatial step (Lange 2019), in the fine cells of one coarse cell.

Samples are shaped (cell, day). The products are BLAS's, as a block can hold a thousand cells.
They are taken for one block and month at a time, so that no result depends on the tile.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...machine.compile import Floats, Ints, entry, helper

#: The lower bound and threshold, then the upper threshold and bound. None is an absent end.
Ends = tuple[float | None, float | None, float | None, float | None]

_LEVELS = 51
_MONTH = 28  # fewer days than this do not stand for the whole range of a sample
_POWER = 10  # crowds the draws for censored values towards their bound


@helper
def _quantile(ordered: Floats, level: float) -> float:
    place = level * (ordered.size - 1)
    low = int(place)
    return ordered[low] + (place - low) * (ordered[min(low + 1, ordered.size - 1)] - ordered[low])


@entry
def _map_rows(values: Floats, own: Floats, target: Floats, margin: float, out: Floats) -> None:
    """Map each row from its own quantiles to the target's. `own` and `target` are sorted."""
    knots, mapped, slopes = np.empty(64), np.empty(_LEVELS), np.empty(_LEVELS)
    for k in range(knots.size):
        knots[k] = np.inf
    for row in range(values.shape[0]):
        flat = own[row, 0] == own[row, -1]
        for k in range(_LEVELS):
            level = k / (_LEVELS - 1)
            knots[k] = _quantile(own[row], level)
            mapped[k] = _quantile(target[row], 0.5 if flat else margin + level * (1 - 2 * margin))
        for k in range(_LEVELS):
            rises = k + 1 < _LEVELS and knots[k + 1] > knots[k]
            slopes[k] = (mapped[k + 1] - mapped[k]) / (knots[k + 1] - knots[k]) if rises else 0.0
        for day in range(values.shape[1]):
            value, found = values[row, day], np.uint64(0)
            for power in range(6):  # the last knot that is not above the value
                step = np.uint64(32 >> power)
                found += step * np.uint64(knots[found + step] <= value)
            found = min(found, np.uint64(_LEVELS - 1))
            out[row, day] = mapped[found] + slopes[found] * (value - knots[found])


def _mapped(values: Floats, target: Floats, margin: float = 0.0) -> Floats:
    values, target = np.ascontiguousarray(values), np.ascontiguousarray(target)
    out = np.empty_like(values)
    _map_rows(values, np.sort(values), np.sort(target), margin, out)
    return out


def spread(obs: Floats, coarse: Floats, first: Floats, areas: Floats, rotations: Any) -> Floats:
    """Give the `first` guess the joint distribution of `obs`, about the `coarse` series."""
    unit = (areas / np.sqrt((areas**2).sum()))[None]
    total, observed = coarse[None] * unit.sum(), unit @ obs
    fine = first + unit.T * (total - unit @ first)
    obs = obs + unit.T * (_mapped(observed, total) - observed)
    margin = 0.5 / coarse.size if coarse.size < _MONTH else 0.0
    for rotation in rotations:
        turned = rotation.T @ fine
        change = rotation @ (_mapped(turned, rotation.T @ obs, margin) - turned)
        fine += change - unit.T * (unit @ change)
    return _mapped(fine, obs, margin)


@functools.lru_cache(maxsize=8)
def _drawn(seed: int, count: int, size: int) -> list[Floats]:
    """Draw orthogonal matrices. All blocks of one size share them."""
    random = np.random.default_rng([seed, size])
    factors = (np.linalg.qr(random.standard_normal((size, size))) for _ in range(count))
    return [q * np.sign(np.diag(r)) for q, r in factors]


def _filled(obs: Floats) -> Floats:
    """Fill a cell's gaps with its own quantiles, at the level of the other cells on that day."""
    gaps = np.isnan(obs)
    if not gaps.any():
        return obs
    ranks = obs.argsort(kind="stable").argsort() + 0.5
    common = np.mean(ranks / (~gaps).sum(axis=1, keepdims=True), axis=0, where=~gaps)
    levels = (common.argsort(kind="stable").argsort() + 0.5) / common.size
    for row, missing in zip(obs, gaps, strict=True):
        if missing.any():
            row[missing] = np.quantile(row[~missing], levels[missing])
    return obs


def _interpolated(coarse: Floats, corners: Ints, weights: Floats) -> Floats:
    """Interpolate between those corners that have a value."""
    total, weight = np.zeros((2, len(corners), coarse.shape[1]))
    for rows, share in zip(corners.T, weights.T, strict=True):
        valid = np.isfinite(coarse[rows])
        total += share[:, None] * np.where(valid, coarse[rows], 0)
        weight += share[:, None] * valid
    return total / np.where(weight > 0, weight, np.nan)


@dataclass(frozen=True)
class Step:
    """What all blocks share: the calendar month of each day of obs and sim, and the options."""

    obs_months: Ints
    sim_months: Ints
    ends: Ends
    seed: int
    iterations: int
    rotations: Floats | None

    def _censoring(self) -> list[tuple[float, float, int]]:
        """List the bound, threshold and outward direction of each end."""
        a, alpha, beta, b = self.ends
        return [
            (bound, bound if threshold is None else threshold, sign)
            for bound, threshold, sign in ((a, alpha, -1), (b, beta, 1))
            if bound is not None
        ]

    def _uncensored(self, values: Floats, random: np.random.Generator) -> Floats:
        """Draw the values past a threshold anew, in their old order, with ties broken at random."""
        for bound, threshold, sign in self._censoring():
            for row in np.atleast_2d(values):
                days = random.permutation(np.flatnonzero(sign * row >= sign * threshold))
                draws = bound + random.random(days.size) ** _POWER * (threshold - bound)
                row[days[row[days].argsort(kind="stable")]] = np.sort(draws)
        return values

    def _rotations(self, size: int) -> Any:
        if self.rotations is not None and self.rotations.shape[1] == size:
            return self.rotations
        return _drawn(self.seed, self.iterations, size)

    def block(
        self,
        obs: NDArray[Any],
        around: NDArray[Any],
        corners: Ints,
        weights: Floats,
        areas: Floats,
        key: int,
    ) -> Floats:
        """Downscale one coarse cell, month by month. `key` names its stream of draws.

        `corners` are each fine cell's rows of the coarse series `around`, the block's own first.
        """
        obs = np.where(np.isfinite(obs), obs, np.nan).astype(np.float64)
        coarse = around[corners[0, 0]].astype(np.float64)
        out = np.full((len(obs), coarse.size), np.nan)
        if np.isnan(obs).all():
            return out
        guess = _interpolated(around, corners, weights)
        for month in np.unique(self.sim_months):
            days = np.flatnonzero((self.sim_months == month) & np.isfinite(coarse))
            sample = obs[:, self.obs_months == month]
            valid = ~np.isnan(sample)
            cells = np.flatnonzero(valid.any(axis=1))
            here = np.ix_(cells, days)
            if cells.size < 2 or not days.size:
                out[here] = coarse[days]
                continue
            random = np.random.default_rng([self.seed, key, month])
            samples = sample[np.ix_(cells, valid.any(axis=0))], coarse[days], guess[here]
            seen, mean, first = (self._uncensored(each, random) for each in samples)
            out[here] = spread(
                _filled(seen), mean, first, areas[cells], self._rotations(cells.size)
            )
        for bound, threshold, sign in self._censoring():
            out[sign * out >= sign * threshold] = bound
        return out
