"""Directions in feature space: principal components, and sliced inverse regression (Li 1991)."""

from __future__ import annotations

import numpy as np

from .fields import Floats

_SLICES = 10
_RIDGE = 1e-3  # on the correlation matrix, as neighbouring cells are nearly collinear


def _leading(values: Floats, vectors: Floats, count: int) -> tuple[Floats, Floats]:
    """Take the last of ascending eigenvectors, each with its largest entry positive."""
    values, vectors = values[::-1][:count], vectors[:, ::-1][:, :count]
    largest = vectors[abs(vectors).argmax(axis=0), np.arange(len(values))]
    return values.clip(0), vectors * np.sign(largest)


def pca(x: Floats, count: int) -> tuple[Floats, Floats]:
    """Return the leading variances and directions of x."""
    x = x - x.mean(axis=0)
    return _leading(*np.linalg.eigh(x.T @ x / len(x)), count)


def sir(x: Floats, y: Floats, count: int) -> tuple[Floats, Floats]:
    """Solve Cov(E[x | slice of y]) b = λ Cov(x) b; return the leading λ and b.

    Equal values of y, such as dry days, share a slice.
    """
    from scipy.linalg import eigh

    x = x - x.mean(axis=0)
    slices = np.searchsorted(np.sort(y), y) * _SLICES // len(y)
    means = np.array(
        [x[slices == k].sum(0) / np.sqrt((slices == k).sum()) for k in np.unique(slices)]
    )
    values, vectors = eigh(means.T @ means, x.T @ x + len(x) * _RIDGE * np.eye(x.shape[1]))
    return _leading(values, vectors, count)
