import numpy as np
import pytest
import xarray as xr
from helpers import no_computing

from xdownscale import InputError
from xdownscale.kernels.methods.isimip.downscaling import spread
from xdownscale.methods.joint.isimip.downscaling import Nest

FREE, RAIN = (None,) * 4, (0, 0.1, None, None)


def field(lat, lon, days=59, calendar="standard", seed=0):
    """Synthetic weather: a part that all cells share, a slope and a little noise."""
    random = np.random.default_rng(seed)
    values = 3 * random.normal(size=(days, 1, 1)) + 2 * np.asarray(lon)
    values = values + 0.3 * random.normal(size=(days, len(lat), len(lon)))
    time = xr.date_range("2001-01-01", periods=days, calendar=calendar)
    return xr.DataArray(values, {"time": time, "lat": lat, "lon": lon}, name="x")


@pytest.fixture
def case():
    """Grids that do not nest, a coast, and two calendars."""
    obs = field(40.1 + 0.5 * np.arange(7), -1.4 + 0.5 * np.arange(8))
    obs[:, :4, :2] = obs[:, 0, 2] = np.nan
    sim = field([40.5, 41.9, 43.3], [-1.0, 0.4, 1.8], 60, "360_day", seed=1)
    return Nest.of(obs, sim), sim, obs


@pytest.mark.parametrize("name", ["tas", "pr"])
def test_a_block_equals_the_original(real, name):
    stored = real("expected/isimip_downscaling")
    samples = (stored[f"{name}_{part}"].values.T for part in ("obs", "coarse", "interpolated"))
    fine = spread(*samples, stored.weight.values, stored.rotation.values)
    np.testing.assert_allclose(fine.T, stored[f"{name}_fine"], rtol=0, atol=1e-8)


def test_a_grid_equals_the_original(real):
    stored = real("expected/isimip_downscaling")
    tas = real("iberia/eobs").tas.sel(lat=slice(38, 42.5), lon=slice(-7, -2.5)).astype(float)
    tas = tas.sel(time=tas.time.dt.month == 1)
    obs = tas.sel(time=slice("1983", "1992"))
    nest = Nest.of(obs, tas[:, 1::3, 1::3])
    coarse = nest.coarsened(tas.sel(time=slice("1993", "2002")))
    np.testing.assert_allclose(coarse[:, 1, 1], stored.tas_coarse, rtol=0, atol=1e-12)
    fine = nest.downscaled(coarse, obs, FREE, rotations=stored.rotation)[:, 3:6, 3:6]
    np.testing.assert_allclose(fine.values.reshape(-1, 9), stored.tas_fine, rtol=0, atol=1e-8)


def test_only_a_finer_grid_is_nested(case):
    _, sim, obs = case
    stations = obs.isel(lat=xr.DataArray(range(7)), lon=xr.DataArray(range(7)))
    for one, other in [(obs, obs), (sim, obs), (obs, obs[:, 2:4, 2:4]), (stations, sim)]:
        assert Nest.of(one, other) is None
    assert Nest.of(obs[:, :3, :3], sim[:, :1, :1]) is not None


def test_coarse_cells_are_area_means_of_the_cells_they_hold(case):
    nest, sim, obs = case
    means = nest.coarsened(obs)
    for lat in sim.lat.values:
        for lon in sim.lon.values:
            # A cell on the border belongs to the south or west.
            held = obs.where((abs(obs.lat - lat - 0.01) < 0.7) & (abs(obs.lon - lon - 0.01) < 0.7))
            expected = held.weighted(np.cos(np.radians(obs.lat))).mean(["lat", "lon"])
            np.testing.assert_allclose(means.sel(lat=lat, lon=lon), expected, atol=1e-12)


def test_coasts_keep_their_land_and_their_mean(case):
    nest, sim, obs = case
    fine = nest.downscaled(sim, obs, FREE)
    assert (fine.notnull() == obs.notnull().any("time")).all()
    assert ((nest.coarsened(fine) - sim) ** 2).mean() ** 0.5 < 0.15
    slope = fine.isel(lon=4) - fine.isel(lon=3)  # within one coarse cell
    assert float(slope.mean()) == pytest.approx(1, abs=0.1)


def test_gaps_follow_the_neighbours(case):
    nest, sim, obs = case
    obs[::3, 4, 3] = obs[7] = sim[5, 1, 1] = np.nan
    fine = nest.downscaled(sim, obs, FREE)
    assert fine[:, 4, 3].isnull().values.nonzero()[0].tolist() == [5]
    assert fine[:, 4, 6].notnull().all()
    assert xr.corr(fine[:, 4, 3], fine[:, 4, 4]) > 0.95


@pytest.mark.parametrize("days", [1, 2])
def test_a_stub_of_a_month_keeps_its_mean(case, days):
    nest, sim, obs = case
    fine = nest.downscaled(sim[:days], obs, FREE)
    assert abs(nest.coarsened(fine) - sim[:days])[:, 1, 1].max() < 0.3 * days**2


def test_values_past_a_threshold_are_at_the_bound(case):
    nest, _, obs = case
    obs = obs.clip(0, 4)
    fine = nest.downscaled(nest.coarsened(obs), obs, (0, 0.1, 3.9, 4))
    assert ((fine == 0) | (fine == 4) | ((fine > 0.1) & (fine < 3.9)) | obs.isnull()).all()
    for share in (lambda x: (x <= 0.1).mean(), lambda x: (x >= 3.9).mean()):
        assert abs(share(fine) - share(obs)) < 0.02


def test_chunks_layout_members_and_region_change_nothing(case):
    nest, sim, obs = case
    sim, obs = sim.clip(0), obs.clip(0)
    expected = nest.downscaled(sim, obs, RAIN, iterations=3)
    runs = xr.concat([sim + 1, sim], "member").chunk(time=20, lon=1)
    turned = obs[:, ::-1].transpose("lon", "time", "lat").chunk(lat=2, lon=3, time=30)
    with no_computing():
        other = Nest.of(turned, runs)
        lazy = other.downscaled(runs, turned, RAIN, iterations=3)
        means = other.coarsened(turned)
    xr.testing.assert_equal(lazy.isel(member=1).sortby("lat"), expected)
    xr.testing.assert_equal(means.transpose(*obs.dims), nest.coarsened(obs))
    part = Nest.of(obs[:, 3:], sim).downscaled(sim, obs[:, 3:], RAIN, iterations=3)
    xr.testing.assert_equal(part, expected[:, 3:])
    assert not nest.downscaled(sim, obs, RAIN, seed=1, iterations=3).equals(expected)


@pytest.mark.parametrize("rotations", [np.eye(9), np.ones((2, 9, 9)), np.eye(30)[None]])
def test_bad_rotations_are_refused(case, rotations):
    nest, sim, obs = case
    with pytest.raises(InputError, match="rotations must be"):
        nest.downscaled(sim, obs, FREE, rotations=rotations)
