"""A model that comes near zero without being dry. All data are synthetic."""

import numpy as np
import pytest
from helpers import downscale, series


def weather(name, units, mean, spread, years, seed):
    values = np.random.default_rng(seed).normal(mean, spread, (365 * years, 8)).clip(0.12)
    return series(values, name=name, units=units)


@pytest.mark.parametrize("variable", [("dtr", "K"), ("sfcWind", "m/s")])
@pytest.mark.parametrize("method", ["qdm", "qp"])
def test_the_lowest_ranks_do_not_become_records(method, variable):
    obs, hist = weather(*variable, 10, 3, 2, 0), weather(*variable, 4, 2, 2, 1)
    out = downscale(method, weather(*variable, 4, 2, 30, 2), obs, hist)
    assert out.max() < 10 + 7 * 3  # the climate has not changed


@pytest.mark.parametrize("method", ["qdm", "qp"])
def test_a_large_uniform_change_still_comes_through(method):
    obs, hist = weather("dtr", "K", 10, 3, 2, 0), weather("dtr", "K", 4, 2, 2, 1)
    now, then = (downscale(method, hist.copy(data=k * hist.values), obs, hist) for k in (1, 3))
    np.testing.assert_allclose(then, 3 * now)
