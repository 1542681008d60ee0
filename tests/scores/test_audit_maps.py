"""The audit of seasons, of the map as a whole, of texture and of relations. Data are synthetic."""

import warnings

import dask
import numpy as np
import pytest
import xarray as xr
from scipy import stats

from xdownscale import synthetic
from xdownscale.reports.answers import flagged
from xdownscale.scores.audit.samples import FOLDS

TIME = xr.date_range("1971-01-01", periods=365 * 30, calendar="noleap", use_cftime=True)
RELEASED = """level model_scale cell_lost days_lost mean_change trend spread_change wet_change
high_change low_change largest smallest at_bound impossible month_step year_step persistence
yearly_spread dry_spell"""


@pytest.fixture(scope="module")
def run():
    years = {"training": (1991, 2010), "future": (2081, 2100)}
    given = synthetic.example(shape=(2, 3), variables=["tasmin", "tasmax", "pr"], **years)[:3]
    return given[2].downscale.qdm(*given[:2]), *given


def raised(flag):
    return set(flag.check.values[flag.any([dim for dim in flag.dims if dim != "check"]).values])


def changed(array, values):
    return array.copy(data=values.transpose(*array.dims).values)


def cells(values, name="pr", units="mm/day"):
    return xr.DataArray(values, {"time": TIME}, ("time", "cell"), name, {"units": units})


def rain(seed, count, wet=0.3, scale=8, tail=0.0, drizzle=0.0, change=1.0):
    rng, shape = np.random.default_rng(seed), (len(TIME), count)
    amounts = 0.1 + rng.gamma(0.8, scale, shape) * rng.lognormal(0, tail, shape)
    return cells(
        change * np.where(rng.random(shape) < wet, amounts, drizzle * rng.random(shape) ** 3)
    )


def test_a_sound_dataset_passes_and_released_checks_keep_their_places(run):
    found = run[0].skill.audit(*run[1:])
    assert found.check.values[:19].tolist() == RELEASED.split()
    for name in run[0]:
        assert raised(found[f"{name}_map_flag"]) == raised(found[f"{name}_flag"]) == set()


def test_a_century_rain_too_high_everywhere_hides_in_cells_but_not_in_the_map():
    obs, hist, sim = (rain(seed, 40) for seed in (1, 2, 3))
    bad = sim.where(sim < 25, 25 + 1.45 * (sim - 25))
    right, wrong = (each.skill.audit(obs, hist, sim) for each in (sim, bad))
    assert not right.map_flag.any()
    assert "return_level" in raised(wrong.map_flag)
    assert wrong.map_share.sel(check="return_level") < 20
    assert "100-year level (whole map" in flagged({"pr": wrong})["pr"]

    def level(array):
        maxima = array.values.reshape(30, 365, -1).max(axis=1)
        second = abs(maxima[:, None] - maxima).sum(axis=(0, 1)) / (2 * 30 * 29)  # L-moment
        mean, scale = maxima.mean(axis=0), second / np.log(2)
        return stats.gumbel_r.ppf(0.99, mean - np.euler_gamma * scale, scale)

    ratios = level(bad) / level(obs)
    own = wrong.sel(figure="result")
    np.testing.assert_allclose(1 + own.return_level / 100, ratios, rtol=0.05)  # years from December
    pooled = own.map_figures.sel(check="return_level")
    np.testing.assert_allclose(1 + pooled / 100, stats.gmean(ratios), rtol=0.01)


def test_plain_quantile_ratios_inflate_the_century_rain_and_the_default_does_not():
    model = {"wet": 0.3, "scale": 6, "tail": 0.55}
    obs, hist = rain(1, 40, 0.4, 8, 0.1), rain(2, 40, **model)
    sim = rain(3, 40, **model, change=1.2)
    assert not sim.downscale.qdm(obs, hist).skill.audit(obs, hist, sim).map_flag.any()
    plain = sim.downscale.qdm(obs, hist, tails=None)
    assert "return_level" in raised(plain.skill.audit(obs, hist, sim).map_flag)


def test_copies_of_a_cell_are_no_more_evidence_than_the_cell():
    def width(given):
        figures = given[2].skill.audit(*given).map_figures.sel(check="return_level")
        return float(figures.sel(figure="high") - figures.sel(figure="low"))

    apart = [rain(seed, 16) for seed in (1, 2, 3)]
    one = width([each.isel(cell=0) for each in apart])
    assert width([each.isel(cell=[0] * 16) for each in apart]) == pytest.approx(one)
    assert width(apart) < one / 2


def test_the_error_of_a_map_is_that_of_its_correlated_cells():
    rng, found = np.random.default_rng(0), []
    for _ in range(8):  # years that are noise of 1 K, half of it shared by the four cells
        noise = rng.normal(size=(4, 30, 1)) + rng.normal(size=(4, 30, 4))
        out, *given = (cells(np.repeat(x, 365, 0) / 2**0.5, "tas", "degC") for x in noise)
        figures = out.skill.audit(*given).map_figures.sel(check="mean_change").values
        found.append((figures[3] - figures[2]) / 2 / (1 + 2.5 / (FOLDS - 1)))
    assert np.mean(found) == pytest.approx(np.sqrt(4 / 30 * (1 + 1 / 4) / 2), rel=0.2)


@pytest.mark.parametrize("name", ["tasmax", "pr"])
def test_summers_in_january(run, name):
    out, obs, hist, sim = (each[name] for each in run)
    found = out.roll(time=182).skill.audit(obs, hist, sim)
    assert found.flag.sel(check="season_change").all()
    assert "season_change" in raised(found.map_flag)


def test_each_month_stands_beside_the_model(run):
    found = run[0].skill.audit(*run[1:])
    out, obs, hist, sim = (each.astype(float).groupby("time.month").mean() for each in run)
    expected = {
        ("tasmax", "result"): out.tasmax - obs.tasmax,
        ("tasmax", "reference"): sim.tasmax - hist.tasmax,
        ("pr", "reference"): 100 * (sim.pr / hist.pr - 1),
    }
    for (name, figure), values in expected.items():
        own = found[f"{name}_monthly_change"].sel(figure=figure)
        np.testing.assert_allclose(own, values.transpose(*own.dims), atol=1e-3)
        pooled = found[f"{name}_map_monthly_change"].sel(figure=figure)
        np.testing.assert_allclose(pooled, values.mean(["lat", "lon"]), atol=1e-3)


def test_texture(run):
    out, *given = (each.tasmax for each in run)
    shifted = out.copy()
    shifted[:, 1] = np.roll(out[:, 1], 365, axis=0)
    assert "coherence" in raised(shifted.skill.audit(*given).map_flag)
    stripes = changed(out, out + 0.2 * (-1) ** xr.DataArray(np.arange(3), dims="lon"))
    found = stripes.skill.audit(*given)
    assert raised(found.map_flag) == {"roughness"}
    np.testing.assert_allclose(found.roughness.sel(figure="result"), 0.4, atol=0.05)
    checkerboard = out.copy(data=out.values + 0.2 * (-1) ** np.indices((2, 3)).sum(axis=0))
    assert raised(checkerboard.skill.audit(*given).map_flag) == {"roughness"}
    weather = out.groupby("time.month") - out.groupby("time.month").mean()
    exact = xr.corr(weather[:, 0, 0], weather[:, 1, 1])
    np.testing.assert_allclose(found.coherence.sel(figure="result")[0, 0], exact, atol=0.03)


def test_relations(run):
    out, obs, hist, sim = run
    found = out.assign(pr=out.pr.roll(time=365)).skill.audit(obs, hist, sim)
    assert "dependence" in raised(found.pr_map_flag)
    bad = out.copy(deep=True)
    bad.tasmin[5, 0, 1] = bad.tasmax[5, 0, 1] + 1
    obs = obs.assign(tasmax=changed(obs.tasmax, obs.tasmax * 1.8 + 32).assign_attrs(units="degF"))
    found = bad.skill.audit(obs, hist, sim)
    assert raised(found.tasmin_map_flag) == raised(found.tasmax_map_flag) == {"crossing"}
    np.testing.assert_allclose(found.tasmin_crossing.sel(figure="result").sum(), 100 / 7300)
    assert found.pr_crossing.isnull().all()


def test_each_member_has_a_map_and_the_sea_has_no_say(run):
    out, obs, hist, sim = (each.tasmax.copy() for each in run)
    out[:, 0, :2], obs[:, 0, :2] = np.nan, np.nan
    members = xr.concat([out, changed(out, out + 1.5)], "member")
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        lazy = members.chunk(member=1, lon=2).skill.audit(obs, hist, sim)
    found = lazy.compute()
    assert found.map_flag.sel(check="mean_change").values.tolist() == [False, True]
    xr.testing.assert_allclose(found.isel(member=0), out.skill.audit(obs, hist, sim))


def test_stations_meet_their_nearest_in_any_order(run):
    def stations(data, order):
        return data.tasmax.stack(site=["lat", "lon"]).reset_index("site").isel(site=order)

    found = []
    for order in ([0, 1, 4, 5], [5, 0, 4, 1]):
        out, *given = (stations(each, order) for each in run)
        found.append(out.chunk(site=2).skill.audit(*given).map_figures.compute())
    xr.testing.assert_allclose(*found)
    assert found[0].sel(check="coherence").notnull().all()


@pytest.mark.parametrize("name", ["tasmax", "pr"])
def test_weather_on_the_wrong_dates(run, name):
    out, *given = (each[name] for each in run)
    stale = out.copy()
    stale[-1095:] = out.values[:1095]
    found = stale.skill.audit(*given)
    assert "stray_months" in raised(found.map_flag)
    # Three years of twenty, less the months that resemble their source by chance.
    assert 7.5 < found.stray_months.sel(figure="result").mean() < 20
    # If no month follows, only the history tells a fault from a method that reorders days.
    late = out.roll(time=365)
    assert "stray_months" in raised(late.skill.audit(*given).map_flag)
    del late.attrs["history"]
    assert late.skill.audit(*given).stray_months.sel(figure="result").isnull().all()


def test_a_summer_day_as_cold_as_winter(run):
    out, *given = (each.tasmax.copy() for each in run)
    out[200, 1, 1] -= 25
    found = out.skill.audit(*given)
    assert found.flag.sum() == found.flag.sel(check="stray_value")[1, 1] == 1
    assert found.stray_value.sel(figure="result")[1, 1].item() == pytest.approx(-25, abs=2)


@pytest.mark.parametrize("method", ["qdm", "cdft"])
def test_a_desert_s_lightest_showers_may_dry_up(method):
    random = np.random.default_rng(1)
    given = synthetic.example(shape=(2, 2), variables="pr", seed=1)[:3]
    obs, hist, sim = (x.pr.where(random.random(x.pr.shape) < 0.02, 0) for x in given)
    with warnings.catch_warnings(action="ignore"):
        out = getattr(sim.downscale, method)(obs, hist)
        assert (out.skill.audit(obs, hist, sim).stray_months.sel(figure="result") == 0).all()
        out[-1825:] = out.values[:1825]
        assert "stray_months" in raised(out.skill.audit(obs, hist, sim).map_flag)
