"""The p-values of the Kolmogorov-Smirnov statistic for large samples, many at once.

The choice among formulas is that of Simard and L'Ecuyer (2011), so the values are within 1e-9 of
``scipy.stats.kstwo.sf``, which takes milliseconds for each.
"""

from __future__ import annotations

from typing import Any

import numpy as np

_TERMS = 256


def _one_sided(d: Any, n: Any) -> Any:
    """Return d Σ C(n, j) (d + j/n)^(j - 1) (1 - d - j/n)^(n - j) (Birnbaum and Tingey 1951).

    For n d² ≥ 2.2 the terms form a smooth hump, so evenly spaced ones give the sum.
    """
    from scipy.special import gammaln

    d, n = d[:, None], n[:, None]
    stride = n * (1 - d) / _TERMS
    j = stride * (np.arange(_TERMS) + 0.5)
    ways = gammaln(n + 1) - gammaln(j + 1) - gammaln(n - j + 1)
    logs = ways + (j - 1) * np.log(d + j / n) + (n - j) * np.log1p(-d - j / n)
    top = logs.max(axis=1, keepdims=True)
    return np.exp(top + np.log(d * stride * np.exp(logs - top).sum(axis=1, keepdims=True)))[:, 0]


def _below(d: Any, n: Any) -> Any:
    """Return P(D ≤ d) for n d² < 2.2, to the order n^(-3/2) (Pelz and Good 1976)."""
    s, k = (n * d * d)[:, None], np.arange(1, 9)
    w, v, root = (np.pi * (k - 0.5)) ** 2, (np.pi * k) ** 2, np.sqrt(s * n[:, None])
    first = (w - s) / (6 * s)
    second = (s * s * (6 * s + 2) + s * (2 * s - 5) * w + (1 - 2 * s) * w * w) / (72 * s * s)
    third = (5 - 30 * s) * w**3 + s * (212 * s - 60) * w * w + s * s * (135 - 96 * s) * w
    third = (third - 30 * s**3 * (1 + 3 * s)) / (6480 * s**3)
    halves = (1 + (first + (second + third / root) / root) / root) * np.exp(-w / (2 * s))
    wholes = ((3 * s - v) / (216 * s * root) - 1 / 36) * v / root**2 * np.exp(-v / (2 * s))
    return (np.sqrt(2 * np.pi / s) * (halves + wholes)).sum(axis=1)


def survival(d: Any, n: Any) -> Any:
    """Return P(D ≥ d) for samples of `n` values; both are flat arrays."""
    p, square = np.full(d.shape, np.nan), n * d * d
    ordinary = (n >= 1000) & (n <= 100_000)
    p[ordinary & (square >= 370)] = 0.0
    if (far := ordinary & (square >= 2.2) & (square < 370)).any():
        p[far] = 2 * _one_sided(d[far], n[far])
    if (near := ordinary & (square < 2.2) & (d > 0)).any():
        below = _below(d[near], n[near])
        rough = (n[near] * d[near] ** 1.5 <= 1.4) & (below > 2e-6)
        p[near] = np.where(rough, np.nan, 1 - below)
    p[d == 0] = 1.0
    if (rest := np.isnan(p)).any():
        from scipy.stats import kstwo

        p[rest] = kstwo.sf(d[rest], n[rest])
    return np.clip(p, 0, 1)
