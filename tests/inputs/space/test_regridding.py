import numpy as np
import pytest
import xarray as xr
from helpers import no_computing
from scipy.interpolate import RegularGridInterpolator

from xdownscale import InputError
from xdownscale.inputs import chunks

RANDOM = np.random.default_rng(0)


def grid(lat, lon, values=None):
    values = (
        np.random.default_rng(1).normal(size=(3, len(lat), len(lon))) if values is None else values
    )
    coords = {"time": xr.date_range("2001", periods=len(values)), "lat": lat, "lon": lon}
    return xr.DataArray(values, coords, tuple(coords))


def stations(lat, lon):
    return xr.Dataset(coords={"latitude": ("site", lat), "longitude": ("site", lon)})


@pytest.mark.parametrize("method", ["linear", "nearest"])
@pytest.mark.parametrize("lazy", [False, True])
def test_equals_scipy(method, lazy, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 200)
    source = grid(np.array([30, 33, 34.5, 39, 41]), np.arange(-10.0, 11, 4))
    like = grid(np.linspace(30.1, 40.9, 7), np.linspace(-9.7, 9.9, 9))
    scipy = RegularGridInterpolator(
        (source.lat.values, source.lon.values), source.values.transpose(1, 2, 0), method
    )
    expected = scipy(tuple(np.meshgrid(like.lat, like.lon, indexing="ij"))).transpose(2, 0, 1)
    awkward = (
        source.assign_coords(lon=source.lon % 360).sortby("lon").isel(lat=slice(None, None, -1))
    )
    with no_computing():
        out = (awkward.chunk(time=2, lat=2, lon=4) if lazy else awkward).downscale.regrid(
            like, method
        )
    np.testing.assert_allclose(out, expected, atol=1e-12)


@pytest.mark.parametrize("curvilinear", [False, True])
def test_the_seam_of_a_global_grid(curvilinear):
    source = grid(np.array([-10.0, 0, 10]), np.arange(5.0, 360, 10))
    expected = 0.7 * source[:, 1, -1].values + 0.3 * source[:, 1, 0].values
    if curvilinear:
        lon, lat = np.meshgrid(source.lon, source.lat)
        source = xr.DataArray(
            source.values, {"lat": (("j", "i"), lat), "lon": (("j", "i"), lon)}, ("t", "j", "i")
        )
    np.testing.assert_allclose(source.downscale.regrid(stations([0.0], [-2.0]))[:, 0], expected)


def test_masked_cells_and_edges():
    source = grid([0.0, 1], [0.0, 1], np.array([[[1, 3], [np.nan, 8.0]]]))
    with pytest.warns(UserWarning, match="1 of the 4 cells"):
        out = source.downscale.regrid(stations([0.5, -0.9, 1, -1.2], [0.5, 0.5, 0, 0]))
    np.testing.assert_allclose(out[0], [4, 2, np.nan, np.nan])
    with pytest.raises(InputError, match="do not overlap.*latitude 50 to 50"):
        source.downscale.regrid(stations([50.0], [0.0]))
    with pytest.raises(InputError, match="like has no latitude"):
        source.downscale.regrid(xr.Dataset())


def test_a_linear_field_from_stations():
    lat, lon = (
        np.r_[0, 0, 9, 9, RANDOM.uniform(0, 9, 20)],
        np.r_[175, 185, 175, 185, RANDOM.uniform(175, 185, 20)],
    )
    source = xr.DataArray(2 * lat - lon, stations(lat, (lon + 180) % 360 - 180).coords, "site")
    like = grid(np.arange(1.0, 9), np.arange(176.0, 185))
    np.testing.assert_allclose(source.downscale.regrid(like), 2 * like.lat - like.lon)


def test_a_linear_field_on_the_rotated_grid(real):
    rcm, eobs = (
        real("iberia/rcm_historical"),
        real("iberia/eobs").sel(lat=slice(37, 43), lon=slice(-8, 2)),
    )
    out = (2 * rcm.lat - 3 * rcm.lon).downscale.regrid(eobs)
    np.testing.assert_allclose(out, 2 * eobs.lat - 3 * eobs.lon, atol=1e-9)
    pole = xr.DataArray(
        0, attrs={"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162}
    )
    bare = (2 * rcm.lat - 3 * rcm.lon).drop_vars(["lat", "lon"]).assign_coords(rotated_pole=pole)
    np.testing.assert_allclose(bare.downscale.regrid(eobs), out, atol=1e-3)


def test_a_method_interpolates_as_regrid_does(example, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 50000)
    obs, hist, sim, _ = example
    hist, sim = (each.isel(lat=[0, 2], lon=[0, 3]).rename(lat="y", lon="x") for each in (hist, sim))
    expected = sim.downscale.regrid(obs).downscale.qdm(obs, hist.downscale.regrid(obs))
    with no_computing():
        out = sim.chunk(time=365).downscale.qdm(obs, hist)
    xr.testing.assert_equal(out.compute(), expected)
    point = sim.downscale.qdm(obs.isel(lat=1, lon=2), hist)
    xr.testing.assert_equal(point, expected.isel(lat=1, lon=2))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("method", ["linear", "nearest", "conservative"])
def test_long_lazy_series_with_gaps_equal_those_in_memory_to_the_bit(method, dtype):
    random = np.random.default_rng(2)
    values = random.normal(size=(1100, 4, 5)).astype(dtype)
    values[:400][random.random((400, 4, 5)) < 0.3] = np.nan  # whole stretches are summed otherwise
    values[5], values[7, 1, 2] = np.nan, np.inf
    source = grid(np.arange(30.0, 38, 2), np.arange(0.0, 10, 2), values)
    source = xr.concat([source, -source], "member")
    like = grid(np.linspace(29.5, 36.5, 7), np.linspace(-0.5, 8.5, 6))
    expected = source.downscale.regrid(like, method=method)
    assert 0 < expected.isnull().mean() < 0.5
    lazy = source.chunk(lat=3).downscale.regrid(like, method=method)
    assert lazy.values.tobytes() == expected.values.tobytes()
