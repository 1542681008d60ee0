import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from xdownscale.kernels.machine.sorting import aligned, padded, sort_batches, sort_within

sort_roughly = numba.njit(lambda *arguments: sort_within(*arguments))


def check(x):
    n = len(x)
    values, slots, count = np.empty(n), np.empty(n, "i4"), np.empty(1, "i8")
    days, spare = np.arange(n, dtype="i4"), np.empty(n)
    sort_batches(x, days, np.array([0, n]), aligned(padded(n)), spare, values, slots, count)
    expected = np.argsort(x, kind="stable")[: np.isfinite(x).sum()]
    np.testing.assert_array_equal(slots[: count[0]], expected)
    np.testing.assert_array_equal(values[: count[0]], x[expected])


@pytest.mark.parametrize(
    "n", [1, 2, 127, 128, 129, 300, 930, 1024, 2000, 2666, 4650, 16384, 70000, 300000]
)
def test_equals_a_stable_sort(n):
    random = np.random.default_rng(n)
    normal = random.normal(size=n)
    check(normal)
    check(np.where(normal > 1, np.nan, normal.round(1)))
    check(np.maximum(normal, 0) ** 12)  # rain, down to the tiniest amounts
    check(np.append(280 + normal * 1e-9, 1e20))  # a stray code leaves all other keys equal
    check(np.full(n, np.nan))


@given(arrays("f8", st.integers(1, 300), elements=st.floats(-1e290, 1e290) | st.just(np.nan)))
def test_any_floats(x):
    check(x)


@pytest.mark.parametrize("n", [0, 1, 9, 128, 301, 930, 5000])
@pytest.mark.parametrize("bounds", [(-8.0, 8.0), (-0.1, 0.1), (1.0, 1.0), (5.0, 1e300)])
def test_bounds_that_are_wrong_only_cost_time(n, bounds):
    x = np.r_[np.random.default_rng(n).normal(size=n).round(2), [np.nan] * 8][:n]
    values, slots = np.empty(n), np.empty(n, "i4")
    sort_roughly(x, *bounds, aligned(padded(n)), values, slots)
    np.testing.assert_array_equal(slots, np.argsort(x, kind="stable"))
    np.testing.assert_array_equal(values, np.sort(x))
