"""ISIMIP in the sweep over climates. Each exception made here is in docs/isimip.md."""

import numpy as np
import pytest
from climates import (
    BIAS,
    FAULTS,
    STEPS,
    VARIABLES,
    WET,
    WIDTH,
    axis,
    close,
    rains,
    temperatures,
    times,
    variable,
    yearly_maximum,
)
from scipy import stats

CASES = [*((step, "month") for step in STEPS), ("D", "dayofyear")]
#: Their fits and ranks fall short of the highest values; see the test of the formula instead.
FITTED = ("rain", "temperature range", "wind speed")


@pytest.mark.parametrize(("step", "group"), CASES)
def test_rain_in_sample_and_changed(step, group):
    obs, hist = rains(step)
    now, then = (x.downscale.isimip(obs, hist, group=group) for x in (hist, times(hist, 1.3)))
    assert min(now.min(), then.min()) >= 0
    close((now > 0.1).mean("time"), (obs > 0.1).mean("time"), 0.1)
    rainy = np.repeat(WET, len(FAULTS)) >= 0.3  # arid climates lose rain, as the formula does
    close(now.mean("time")[rainy], obs.mean("time")[rainy], 0.05)
    if step != "MS":
        rainy &= np.tile(FAULTS, len(WET)) != "too dry"  # where wet days are drawn, not scaled
        close(then.mean("time")[rainy], 1.3 * obs.mean("time")[rainy], 0.05)


def test_rain_of_every_climate_is_that_of_the_formula():
    obs, hist = rains("D")
    out = hist.downscale.isimip(obs, hist, group="month")
    january = (x.values[x.time.dt.month == 1].T for x in (obs, hist, out))
    for o, f, got in zip(*january, strict=True):
        wet = f.size - 1 - int(np.mean(o <= 0.1) * (f.size - 1))
        old, new = (stats.gamma(*stats.gamma.fit(x[x > 0.1], floc=0.1)) for x in (f, o))
        wanted = new.ppf(old.cdf(np.quantile(f[f > 0.1], np.arange(wet) / wet)).clip(1e-10))
        np.testing.assert_allclose(np.sort(got[got > 0]), wanted, rtol=0, atol=1e-8)


@pytest.mark.parametrize(("step", "group"), CASES)
def test_temperature_in_sample_and_warmed(step, group):
    obs, hist = temperatures(step)
    now, then = (x.downscale.isimip(obs, hist, group=group) for x in (hist, times(hist, 1, 4)))
    assert (abs(now.mean("time") - obs.mean("time")) < 0.02 * obs.std("time")).all()
    close(now.std("time"), obs.std("time"), 0.05)
    np.testing.assert_allclose(then - now, 4, atol=1e-6)


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("label", VARIABLES)
def test_every_preset(label, step):
    time, (low, high) = axis(step, 4 if step == "3h" else 30), VARIABLES[label][3:]
    weather = np.random.default_rng(2).normal(size=(2, len(time), len(BIAS)))
    weather[1, :, 0] = weather[0, :, 0]
    obs = variable(label, weather[0], time)
    hist, sim = (variable(label, BIAS + WIDTH * (weather[1] + more), time) for more in (0, 0.4))
    now, then = (x.downscale.isimip(obs, hist, group="month") for x in (hist, sim))
    if label not in FITTED or step == "D":
        close(now.mean("time"), obs.mean("time"), 0.05)
    if label not in FITTED:
        close(yearly_maximum(now), yearly_maximum(obs), 0.1)
    assert low <= then.min() and then.max() <= high
    change = (then - now).mean("time") / (sim - hist).mean("time")
    assert 0.8 < change[0] < 1.2  # where the model is right, so is its change
    assert (change > 0).all()
