"""Variables with two physical bounds."""

import numpy as np
import pytest
import reference
from helpers import METHODS, downscale, series


def humidity(centre, spread, seed):
    weather = np.random.default_rng(seed).normal(centre, spread, 3650)
    return series(100 / (1 + np.exp(-weather)), name="hurs", units="%")


@pytest.mark.parametrize(
    ("method", "options"), [*[(m, {}) for m in METHODS], ("scale", {"variance": True})]
)
@pytest.mark.parametrize("side", [1, -1])
def test_humidity_nears_a_bound_without_reaching_it(method, options, side):
    obs, hist, sim = (
        humidity(2.2 * side, 0.9, 0),
        humidity(0.8 * side, 0.6, 1),
        humidity(1.2 * side, 0.6, 2),
    )
    out = downscale(method, sim, obs, hist, **options)
    assert 0 < out.min() < out.max() < 100
    assert 1 < side * (out.mean() - downscale(method, hist, obs, hist, **options).mean()) < 6


def test_qdm_takes_the_bounded_change_of_each_quantile():
    obs, hist, sim = humidity(1, 1.5, 0), humidity(1, 0.6, 1), humidity(1, 0.9, 2)
    o, h = (np.quantile(x, reference.ranks(sim.values)) for x in (obs, hist))
    f = sim.values
    expected = np.select(
        [(o < h) & (f < h), (o > h) & (f > h)],
        [o * f / h, 100 - (100 - o) * (100 - f) / (100 - h)],
        o + f - h,
    )
    np.testing.assert_allclose(sim.downscale.qdm(obs, hist, group=None), expected)


@pytest.mark.parametrize("method", ["cdft", "qdm", "qm", "dqm"])
def test_a_model_that_sits_on_the_bounds_takes_the_observed_shares(method):
    obs, hist = (
        series(
            np.random.default_rng(seed).normal(60, spread, 3650).clip(0, 100), name="clt", units="%"
        )
        for seed, spread in enumerate((25, 70))
    )
    np.testing.assert_allclose(np.sort(downscale(method, hist, obs, hist)), np.sort(obs), atol=1e-5)


def test_cdft_gives_the_outer_values_the_change_of_the_models_outer_values():
    obs, hist = humidity(0, 1.5, 0), humidity(0, 0.3, 1)
    sim = hist.copy(data=hist.values - 2)
    sim[hist.argmax("time")] += 30  # one stray value is a tenth of the end
    out = sim.downscale.cdft(obs, hist, group=None)
    top = np.sort(hist)[-10:].mean()
    expected = 100 - (100 - obs.max()) * (100 - top - 1) / (100 - top)
    np.testing.assert_allclose(out.max(), expected)


@pytest.mark.parametrize("method", METHODS)
def test_a_supersaturated_model_without_a_change_returns_the_observed_mean(method):
    obs, hist = humidity(1.5, 1, 0), humidity(2.5, 1, 1)
    hist = hist.copy(data=1.4 * hist.values)
    out = downscale(method, hist, obs, hist)
    np.testing.assert_allclose(out.mean(), obs.mean(), rtol=0.005)
    assert out.max() < 100
