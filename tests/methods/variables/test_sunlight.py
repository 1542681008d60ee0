"""Sunlight keeps to its seasonal ceiling. All data are synthetic."""

import numpy as np
import pytest
import xarray as xr
from helpers import METHODS, downscale, monthly, no_computing, series
from scipy import ndimage

from xdownscale.inputs.series import Series
from xdownscale.methods.variables.ceiling import Ceiling, upper_bound


def sky(seed, clear=0.25, dull=(2, 9), swing=0.0, calendar="noleap", top=75, days=4380):
    random = np.random.default_rng(seed)
    bright = random.random(days) < clear
    share = np.where(bright, random.beta(12, 1.5, days), random.beta(*dull, days))
    data = series(top * share, calendar=calendar, name="rsds", units="W m-2")
    turn = data.time.dt.dayofyear.values / (360 if calendar == "360_day" else 365)
    return data.copy(data=data.values * (1 - swing * np.cos(2 * np.pi * turn)).clip(0))


def test_the_upper_bound_is_a_running_mean_of_a_running_maximum():
    data = sky(0, swing=0.8, calendar="standard")
    peaks = data.groupby("time.dayofyear").max().values
    highest = ndimage.maximum_filter1d(peaks, 31, mode="wrap")
    found = upper_bound(Ceiling.of(Series.read(data, "obs"), 86400).peaks.data.values)
    np.testing.assert_allclose(found, ndimage.uniform_filter1d(highest, 31, mode="wrap"))


@pytest.mark.parametrize("clear", [0.17, 0.33])
@pytest.mark.parametrize("method", METHODS)
def test_clear_days_stay_at_the_ceiling(method, clear):
    out = downscale(method, sky(2, clear), sky(0, dull=(4, 6)), sky(1))
    assert 70 <= out.max() <= 79


@pytest.mark.parametrize("method", METHODS)
def test_polar_night_stays_dark_on_any_calendar(method):
    obs = sky(0, dull=(4, 6), swing=1.4, calendar="standard")
    hist = sky(1, swing=1.1, calendar="360_day")
    out = downscale(method, hist, obs, hist)
    day = out.time.dt.dayofyear
    assert out.notnull().all() and out.where((day < 40) | (day > 325)).max() == 0
    assert out.mean() == pytest.approx(obs.mean().item(), rel=0.05)


def test_a_change_of_the_ceiling_comes_through():
    obs, hist = sky(0, dull=(4, 6), swing=0.8), sky(1, swing=0.8)
    out = hist.copy(data=0.9 * hist.values).downscale.cfm(obs, hist)
    np.testing.assert_allclose(out, 0.9 * obs)


@pytest.mark.parametrize(
    "part",
    [
        lambda x: x.sel(time=x.time.dt.season == "DJF"),
        lambda x: x.resample(time="MS").mean(keep_attrs=True),
        lambda x: x.where(np.arange(x.size) % 7 > 1),
    ],
)
def test_winters_months_and_gaps(part):
    obs, hist = part(sky(0, dull=(4, 6), swing=0.8)), part(sky(1, swing=0.8, top=60))
    out = hist.downscale.qdm(obs, hist)
    assert (out.isnull() == hist.isnull()).all() and out.max() <= obs.max() * (1 + 1e-9)
    np.testing.assert_allclose(monthly(out), monthly(obs), rtol=0.04)


def test_options_are_in_real_units():
    obs, hist, sim = sky(0, dull=(4, 6)), sky(1), sky(2, 0.33)
    wanted = monthly(obs) * monthly(sim) / monthly(hist)
    np.testing.assert_allclose(monthly(sim.downscale.qdm(obs, hist, preserve_mean=True)), wanted)
    out = sim.downscale.scale(obs, hist, kind="multiplicative")
    np.testing.assert_allclose(monthly(out), wanted, rtol=1e-5)
    out = sim.downscale.qdm(obs, hist, bounds=(0, 60), trace=10)
    assert out.max() == 60 and out.min() == 0 and out.where(out > 0).min() >= 10


@pytest.mark.parametrize("method", ["qdm", "scale"])
@pytest.mark.parametrize("preserve_mean", [False, True])
def test_a_lazy_model_of_pooled_members_equals_the_call(method, preserve_mean):
    obs, sim = sky(0, swing=1.2, calendar="standard"), sky(3, 0.3, swing=1.2)
    hist = xr.concat([sky(1, swing=1.2), sky(2, swing=1.2)], "member")
    options = {"pool": "member", "preserve_mean": preserve_mean}
    with no_computing():
        model = hist.chunk(time=999).downscale.fit(obs, method=method, **options)
        out = sim.chunk(time=999).downscale.apply(model)
    xr.testing.assert_allclose(out, downscale(method, sim, obs, hist, **options))
    assert out.name == "rsds" and out.units == "W m-2"


@pytest.mark.parametrize("days", [slice(365, 730), slice(455, 465)])
@pytest.mark.parametrize("method", ["qm", "scale"])
def test_a_short_piece_has_the_ceiling_of_its_climate(method, days):
    obs, hist = sky(0, dull=(4, 6), swing=0.8), sky(1, clear=0.05, swing=0.8)
    wanted, piece = downscale(method, hist, obs, hist)[days], hist[days]
    np.testing.assert_allclose(downscale(method, piece, obs, hist), wanted)
    np.testing.assert_allclose(piece.downscale.apply(hist.downscale.fit(obs, method)), wanted)
