import numba
import numpy as np
import pytest

from xdownscale.kernels.machine.tiles import over_cells
from xdownscale.kernels.methods.quantile.mapping import _gather
from xdownscale.kernels.samples import quantiles

read_quantiles = numba.njit(lambda *arguments: quantiles(*arguments))
read_ranks = numba.njit(lambda *arguments: _gather(*arguments))


@pytest.mark.parametrize("n", [1, 2, 3, 17, 930])
def test_quantiles_equal_numpy_and_read_nothing_beyond_the_sample(n):
    random = np.random.default_rng(n)
    x = np.r_[np.nan, np.sort(random.normal(size=n)), np.nan][1:-1]
    p = np.r_[0, 1, np.linspace(0, 1, n), random.random(20), 1]
    out = p.copy()
    read_quantiles(x, out, out)
    np.testing.assert_allclose(out, np.quantile(x, p), atol=1e-14)


@pytest.mark.parametrize("digits", [0, 2, 3, 9])
@pytest.mark.parametrize("share", [0.03, 0.3, 1])
def test_ties_share_their_mean_rank_however_few_they_are(digits, share):
    random = np.random.default_rng(digits)
    for n in (2, 8, 9, 10, 18, 100, 930):
        f = np.sort(random.normal(size=n).round(digits))
        ranks = np.flatnonzero(random.random(n) < share).astype("i4")
        x, p = np.empty((2, ranks.size))
        read_ranks(f, ranks, x, p)
        middle = (np.searchsorted(f, f) + np.searchsorted(f, f, "right") - 1) / 2
        np.testing.assert_array_equal(x, f[ranks])
        np.testing.assert_array_equal(p, middle[ranks] / (n - 1))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize(("days", "cells"), [(7, 16), (8, 8), (13, 27), (64, 33), (41, 7)])
def test_tiles_of_an_array_stored_time_first(days, cells, dtype):
    x = np.random.default_rng(0).normal(size=(days, cells)).astype(dtype)
    x[-1, -1], x[0, 3], x[5, 1] = np.inf, -np.inf, np.nan
    found = over_cells(lambda tile, out: np.copyto(out, tile), [x.T], [(1.8, 32.0)], [], days, "f8")
    np.testing.assert_array_equal(found.T, np.where(np.isinf(x), np.nan, x.astype("f8") * 1.8 + 32))
