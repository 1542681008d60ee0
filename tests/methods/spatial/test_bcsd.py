import numpy as np
import pytest
import xarray as xr
from helpers import no_computing
from scipy import optimize, special, stats
from scipy.interpolate import RegularGridInterpolator

from xdownscale import InputError

UNITS = {"tas": "degC", "pr": "mm/day"}
FINE = {"lat": 40 + np.arange(4.0), "lon": np.arange(6.0)}
COARSE = {"lat": [40.5, 42.5], "lon": [0.5, 2.5, 4.5]}


def field(name, grid, first, years, seed, size=1.0, calendar="noleap"):
    """Synthetic weather on a seasonal cycle and a slope."""
    time = xr.date_range(
        str(first), str(first + years), inclusive="left", calendar=calendar, use_cftime=True
    )
    shape, random = (len(time), len(grid["lat"]), len(grid["lon"])), np.random.default_rng(seed)
    cycle = np.cos(2 * np.pi * np.asarray(time.dayofyear) / 365)[:, None, None]
    slope = np.add.outer(np.subtract(grid["lat"], 40), grid["lon"]) / 4
    if name == "pr":
        wet = random.random((len(time), 1, 1)) < 0.6
        values = size * (2 + cycle) * (1 + slope) * random.gamma(2, size=shape) * wet
    else:
        weather = random.normal(size=(len(time), 1, 1)) + random.normal(size=shape) / 2
        values = 10 - 8 * cycle + 4 * slope + 2 * size * weather
    return xr.DataArray(values, {"time": time, **grid}, name=name, attrs={"units": UNITS[name]})


def case(name, trained=3, years=2):
    sim = field(name, COARSE, 2081, years, 2, 1.6)
    return sim, field(name, FINE, 1991, 3, 0), field(name, COARSE, 1991, trained, 1, 1.4)


def fit(sample, additive, upper):
    mean, sd = sample.mean(), sample.std(ddof=1)
    if additive:
        return stats.norm, (mean, sd)
    if upper:
        scale = sd * np.sqrt(6) / np.pi
        return stats.gumbel_r, (mean - np.euler_gamma * scale, scale)
    ratio = 1 + (sd / mean) ** 2
    k = optimize.brentq(
        lambda k: special.gamma(1 + 2 / k) / special.gamma(1 + 1 / k) ** 2 - ratio, 0.1, 100
    )
    return stats.weibull_min, (k, 0, mean / special.gamma(1 + 1 / k))


def mapped(x, draw, obs, hist, additive):
    at_obs, at_hist = (np.arange(1, s.size + 1) / (s.size + 1) for s in (obs, hist))
    p = np.interp(x, hist, at_hist)
    if (equal := at_hist[hist == x]).size:
        p = equal[0] + draw * (equal[-1] - equal[0])
    rest = 1 - p
    if max(hist[0] - x, x - hist[-1]) > 1e-4 * np.ptp(hist):
        law, numbers = fit(hist, additive, x > hist[-1])
        p, rest = law.cdf(x, *numbers), law.sf(x, *numbers)
    if at_obs[0] <= p <= at_obs[-1]:
        return np.interp(p, at_obs, obs)
    law, numbers = fit(obs, additive, p > 0.5)
    return law.isf(rest, *numbers) if p > 0.5 else law.ppf(p, *numbers)


def plain(sim, obs, hist):
    """BCSD of whole years of 365 days, with 2 x 2 fine cells in a coarse one, and no guards."""
    additive, years = sim.name == "tas", np.unique(sim.time.dt.year)
    o, h, f = (x.values.reshape(-1, 365, *x.shape[1:]) for x in (obs, hist, sim))
    area = np.cos(np.radians(obs.lat.values))[:, None] * np.ones(6)

    def means(x):
        total = (x * area).reshape(*x.shape[:-2], 2, 2, 3, 2).sum((-3, -1))
        return total / area.reshape(2, 2, 3, 2).sum((1, 3))

    trend, month = np.zeros_like(f), sim.time.dt.month.values[:365]
    for y, m in np.ndindex(len(f) * additive, 12):
        centre, days = min(max(y, 4), len(f) - 5), month == m + 1
        trend[y, days] = f[centre - 4 : centre + 5, days].mean((0, 1)) - h[:, days].mean((0, 1))
    draws = [np.random.default_rng([0, year]).random(366) for year in years]
    x, coarse = np.empty_like(f), means(o)
    for day, j, i in np.ndindex(365, 2, 3):
        window = np.arange(day - 15, day + 16) % 365
        samples = [np.sort(each[:, window, j, i], axis=None) for each in (coarse, h)]
        for y in range(len(f)):
            at = y, day, j, i
            x[at] = mapped(f[at] - trend[at], draws[y][day], *samples, additive) + trend[at]
    spectrum = np.fft.rfft(o.mean(0), axis=0)[:4]
    normal = np.fft.irfft(spectrum, 365, axis=0)
    anomaly = x - means(normal) if additive else x / means(normal)
    places = [np.clip(FINE[dim], COARSE[dim][0], COARSE[dim][-1]) for dim in FINE]
    linear = RegularGridInterpolator(tuple(COARSE.values()), anomaly.transpose(2, 3, 0, 1))
    fine = linear(tuple(np.meshgrid(*places, indexing="ij"))).transpose(2, 3, 0, 1)
    return (fine + normal if additive else fine * normal).reshape(-1, 4, 6)


@pytest.mark.parametrize("trained", [2, 5])
@pytest.mark.parametrize(("name", "lift"), [("tas", 0), ("pr", 0), ("pr", 3)])
def test_it_equals_plain_numpy(name, lift, trained):
    sim, obs, hist = case(name, trained, 11 if name == "tas" else 2)
    if name == "tas":
        sim += np.linspace(2, 5, sim.sizes["time"])[:, None, None]
    if lift:  # never dry, so that the lower tail is fitted
        for seed, each in enumerate((sim, obs, hist)):
            each += np.random.default_rng(seed).gamma(lift, size=each.shape)
    result = sim.downscale.bcsd(obs, hist, **({"trace": 0} if name == "pr" else {}))
    np.testing.assert_allclose(result, plain(sim, obs, hist), rtol=1e-7, atol=1e-7)


def test_a_dataset_is_lazy_and_the_same_for_any_chunks():
    sim, obs, hist = (xr.merge(pair) for pair in zip(case("tas"), case("pr"), strict=True))
    obs = obs.where((obs.lat > 41) | (obs.lon > 2))
    whole = sim.downscale.bcsd(obs, hist)
    with no_computing():
        lazy = sim.chunk(time=200, lon=1).downscale.bcsd(obs.chunk(lat=3, lon=1), hist)
    xr.testing.assert_identical(lazy.compute(), whole)
    assert (whole.isnull() == obs.isel(time=0, drop=True).isnull()).all().to_array().all()


@pytest.mark.parametrize("name", UNITS)
@pytest.mark.parametrize("months", [range(1, 13), [12, 1, 2]])
def test_in_sample_it_gives_the_observed_means_despite_gaps_and_calendars(name, months):
    obs = field(name, FINE, 1991, 8, 0, calendar="standard")
    hist = field(name, COARSE, 1991, 8, 1, 1.4, "360_day")
    obs, hist = (x.sel(time=x.time.dt.month.isin(months)) for x in (obs, hist))
    if name == "tas":
        obs[:, 0, 0] -= 20
    expected = obs.mean("time")
    obs[::2, 0, 0] = np.nan
    result = hist.downscale.bcsd(obs, hist)
    assert result.notnull().all()
    limits = {"atol": 0.15} if name == "tas" else {"rtol": 0.1}
    np.testing.assert_allclose(result.mean("time"), expected, **limits)


def test_a_season_that_a_cell_never_saw_is_missing():
    sim, obs, hist = case("tas")
    obs[obs.time.dt.month.isin([5, 6, 7, 8, 9]), 1, 1] = np.nan
    result = sim.downscale.bcsd(obs, hist)
    assert result[sim.time.dt.month == 7, 1, 1].isnull().all()
    assert result[sim.time.dt.month == 4].notnull().all()


def test_a_late_slice_keeps_its_warming_in_any_units_and_members():
    _, obs, hist = case("tas")
    sim = hist.assign_coords(time=field("tas", COARSE, 2081, 3, 0).time)
    runs = xr.concat([sim + 273.15, sim + 278.15], "member").assign_attrs(units="K")
    result = runs.downscale.bcsd(obs, hist)
    assert result.dims == runs.dims
    assert result.units == "degC"
    np.testing.assert_allclose(result[1] - result[0], 5, atol=1e-6)
    np.testing.assert_allclose(result[0].mean("time"), obs.mean("time"), atol=0.05)


def test_pooled_members_are_one_long_hist():
    sim, obs, hist = case("tas", 4)
    halves = [hist[:730], hist[730:].assign_coords(time=hist.time[:730])]
    pooled = sim.downscale.bcsd(obs, xr.concat(halves, "member"), pool="member")
    xr.testing.assert_allclose(pooled, sim.downscale.bcsd(obs, hist))


def test_a_piece_in_its_context_and_bounds():
    sim, obs, hist = case("tas")
    piece = sim[100:110].downscale.bcsd(obs, hist, context=sim, bounds=(14, 18))
    xr.testing.assert_equal(piece, sim.downscale.bcsd(obs, hist)[100:110].clip(14, 18))


def test_a_curvilinear_model_gives_what_the_regular_one_does():
    sim, obs, hist = case("tas")

    def curvilinear(x):
        lat, lon = (c.values for c in xr.broadcast(x.lat, x.lon))
        x = x.drop_vars(["lat", "lon"]).rename(lat="y", lon="x")
        return x.assign_coords(lat=(("y", "x"), lat), lon=(("y", "x"), lon))

    result = curvilinear(sim).downscale.bcsd(obs, curvilinear(hist))
    xr.testing.assert_allclose(result, sim.downscale.bcsd(obs, hist), atol=0.1)


def test_a_shower_in_a_desert_floods_neither_it_nor_its_wet_neighbour():
    _, obs, hist = case("pr")
    obs[:, :, :2], hist[:, :, 0] = 0, hist[:, :, 0] * 1e-4
    obs[::300, :, :2] = 2
    sim = hist.copy()
    sim[::7, :, 0] = 10
    result = sim.downscale.bcsd(obs, hist)
    assert result.min() == 0
    assert result[:, :, 0].max() < 20
    assert result.max() < 1.5 * obs.max()
    np.testing.assert_allclose(result[:, :, 3:].mean("time"), obs[:, :, 3:].mean("time"), rtol=0.1)
    in_sample = hist.downscale.bcsd(obs, hist)
    np.testing.assert_allclose(in_sample[:, :, 2].mean(), obs[:, :, 2].mean(), rtol=0.05)


def test_a_model_with_too_many_dry_days_gets_the_observed_share():
    _, obs, hist = case("pr")
    hist[::2] = 0
    result = hist.downscale.bcsd(obs, hist)
    assert float((result == 0).mean()) == pytest.approx(float((obs == 0).mean()), abs=0.04)


def test_an_unknown_variable_that_is_never_negative_stays_so():
    sim, obs, hist = (x.rename("load").assign_attrs(units="kg") for x in case("pr"))
    with pytest.warns(UserWarning, match="held at 0"):
        assert sim.downscale.bcsd(obs, hist).min() == 0


def test_what_it_cannot_take():
    sim, obs, hist = case("tas")
    with pytest.raises(InputError, match="needs daily data"):
        sim.resample(time="MS").mean().downscale.bcsd(obs, hist)
    with pytest.raises(InputError, match="not finer"):
        sim.downscale.bcsd(hist, hist)
    with pytest.raises(InputError, match="latitudes and longitudes"):
        sim.downscale.bcsd(obs[:, 0, 0], hist)
    with pytest.raises(InputError, match="never saw"):
        sim.downscale.bcsd(obs[:100], hist)
