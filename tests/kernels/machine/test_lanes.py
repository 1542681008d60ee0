import math

import numba
import numpy as np
import pytest

from xdownscale.kernels.machine import lanes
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


@numba.njit(error_model="numpy")
def arithmetic(x, y, out):
    a, b = lanes.load(x, 0), lanes.load(y, 0)
    lanes.store(out, 0, (2 * a - b) / (1.5 + abs(b)) + math.sqrt(a * a))
    lanes.store(out, 8, lanes.where((a < b) | (lanes.counting(3) == 4), a, -1.0))
    lanes.store(out, 16, lanes.preceding(a, b))
    return lanes.count_of(a >= b), lanes.leading(a == a), lanes.least(b), lanes.greatest(b)


@pytest.mark.parametrize("gap", [0, 5, 8])
def test_eight_numbers_give_the_bits_of_numpy(gap):
    (x, y), out = np.random.default_rng(gap).normal(size=(2, 8)), np.empty((3, 8))
    x[gap:][:1] = np.nan
    assert arithmetic(x, y, out) == ((x >= y).sum(), gap, y.min(), y.max())
    np.testing.assert_array_equal(out[0], (2 * x - y) / (1.5 + abs(y)) + np.sqrt(x * x))
    np.testing.assert_array_equal(out[1], np.where((x < y) | (np.arange(8) == 1), x, -1))
    np.testing.assert_array_equal(out[2], np.r_[x[-1], y[:-1]])


@pytest.mark.parametrize("step", [0.2, 1, 1.9, 2.1, 5])
def test_quantiles_at_close_and_distant_levels_have_the_bits_of_the_formula(step):
    x = np.sort(np.random.default_rng(0).normal(size=200))
    for p in (np.arange(0, 199, step) / 199, np.arange(199, 0, -step) / 199):
        out, low = np.empty_like(p), (p * 199).astype(int)
        read_quantiles(x, p, out)
        expected = x[low] + (p * 199 - low) * (x[np.minimum(low + 1, 199)] - x[low])
        np.testing.assert_array_equal(out, expected)
