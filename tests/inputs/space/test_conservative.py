"""Conservative regridding, on synthetic fields."""

import numpy as np
import pytest
import xarray as xr

import xdownscale
from xdownscale.inputs.space.grids import find_grid, on_sphere
from xdownscale.inputs.space.weights import find_rows, find_weights

GAUSSIAN = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(16)[0]))[::-1]


def field(lat, lon, days=3):
    values = np.random.default_rng(len(lat)).gamma(2, size=(days, len(lat), len(lon)))
    time = xr.date_range("2001-01-01", periods=days)
    return xr.DataArray(values, {"time": time, "lat": lat, "lon": lon}, name="x")


def rotated(rlat, rlon):
    pole = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    array = field(rlat, rlon).rename(lat="rlat", lon="rlon")
    return array.assign_coords(pole=((), 0, pole | {"grid_mapping_name": "rotated"}))


def conserved(data, like):
    return data.downscale.regrid(like, "conservative")


def global_mean(array):
    lat = array.lat.values
    edges = np.r_[90 * np.sign(lat[0]), (lat[1:] + lat[:-1]) / 2, 90 * np.sign(lat[-1])]
    return array.mean("lon").values @ abs(np.diff(np.sin(np.radians(edges)))) / 2


@pytest.mark.parametrize("step", [1, -1])
def test_global_totals_hold_across_the_seam_and_poles(step):
    coarse = field(GAUSSIAN, np.arange(32) * 11.25)
    fine = field(np.linspace(-90, 90, 61), np.arange(-178, 180, 4.0))
    source, like = (coarse, fine)[::step]
    np.testing.assert_allclose(global_mean(conserved(source, like)), global_mean(source), 1e-13)
    np.testing.assert_allclose(conserved(source * 0 + 7, like), 7, 1e-14)


def test_masks_that_vary_give_the_mean_of_what_is_there():
    fine = field(40.25 + np.arange(8) / 2, -1.75 + np.arange(8) / 2)
    fine = fine.where(fine > 2)
    area = np.cos(np.radians(fine.lat)) * fine.notnull()
    expected = (fine * area).coarsen(lat=2, lon=2).sum() / area.coarsen(lat=2, lon=2).sum()
    assert expected.isnull().any()
    np.testing.assert_allclose(conserved(fine, expected), expected, 1e-13)
    corners, weights = find_weights(find_grid(fine), find_grid(expected), "conservative")
    means = (fine.lat + 0 * fine.lon).values.ravel()[corners]
    np.testing.assert_allclose((means * weights).sum(1), expected.lat.values.repeat(4), 1e-4)


def test_rounded_coordinates_do_not_fill_masked_cells():
    exact = field(40.05 + np.arange(9) / 10, 300.05 + np.arange(9) / 10)
    exact = exact.where(exact > 1.5)
    rounded = exact.assign_coords(lat=exact.lat.astype("f4"), lon=exact.lon.astype("f4"))
    np.testing.assert_allclose(conserved(rounded, exact), exact, 2e-3)


def test_bounds_are_used_and_checked():
    source = field([10.0, 20.0], [0.0, 10.0]).to_dataset()
    source["lat_bnds"] = ("lat", "b"), [[0, 12], [12, 30]]
    source["lon_bnds"] = ("lon", "b"), [[358, 1], [1, 15]]
    like = field([15.0], [5.0]).to_dataset()
    like["lat_bnds"], like["lon_bnds"] = (("lat", "b"), [[30, 0]]), (("lon", "b"), [[-2, 15]])
    area = np.outer(np.diff(np.sin(np.radians([0, 12, 30]))), [3, 14])
    expected = (source.x.values * area).sum((1, 2)) / area.sum()
    np.testing.assert_allclose(conserved(source, like).x.squeeze(), expected, 1e-13)
    with pytest.raises(xdownscale.InputError, match="bounds of the array do not enclose"):
        conserved(source.assign_coords(lat=[40.0, 50.0]), like)


@pytest.mark.parametrize("centre", [0, 39.25])  # over Europe, and over the North Pole
def test_rotated_cells_share_out_their_whole_area(centre):
    source = rotated(centre + np.arange(-5, 6) * 0.44, np.arange(-6, 7) * 0.44)
    like = field(np.arange(41, 90, 2.0), np.arange(0, 360, 3.0))
    rows = find_rows(find_grid(source), find_grid(like), "conservative")
    area = np.radians(0.44) * 2 * np.sin(np.radians(0.22)) * np.cos(np.radians(source.rlat.values))
    np.testing.assert_allclose(np.bincount(rows.cells, abs(rows.weights)), area.repeat(13), 1e-4)
    like[:] = on_sphere(*find_grid(like).points())[..., 0]
    result = conserved(like, source)[0]
    np.testing.assert_allclose(result, on_sphere(*find_grid(source).points())[..., 0], atol=0.02)


def test_nested_rotated_grids_give_block_means():
    fine = rotated(10 + np.arange(12) * 0.11, np.arange(16) * 0.11)
    area = np.cos(np.radians(fine.rlat)) + 0 * fine
    expected = (fine * area).coarsen(rlat=4, rlon=4).sum() / area.coarsen(rlat=4, rlon=4).sum()
    like = expected.assign_coords(pole=fine.pole)
    np.testing.assert_allclose(conserved(fine, like), expected, 1e-3)


def test_vertices_in_any_order_are_used():
    source = field([0.1, 0.3], [0.1, 0.3])
    lat, lon = find_grid(source).points()
    low, high = (
        [np.where(x < 0.2, *ends) for x in (lat, lon)] for ends in ((0, 0.15), (0.15, 0.4))
    )
    curved = xr.Dataset(
        {
            "x": (("time", "j", "i"), source.values),
            "lat_bnds": (("j", "i", "v"), np.stack([low[0], low[0], high[0], high[0]], -1)),
            "lon_bnds": (("j", "i", "v"), np.stack([low[1], high[1], low[1], high[1]], -1)),
        },
        {"lat": (("j", "i"), lat), "lon": (("j", "i"), lon), "time": source.time},
    )
    expected = (source.values * np.outer([3, 1], [3, 1])).sum((1, 2)) / 16
    np.testing.assert_allclose(conserved(curved, source).x[:, 0, 0], expected, 1e-4)


def test_chunks_change_nothing():
    source = rotated(np.arange(-9, 9) * 0.44, np.arange(-9, 9) * 0.44)
    source, like = source.where(source > 1), field(np.arange(48, 54.0), np.arange(15, 22.0))
    lazy = conserved(source.chunk(time=2, rlat=5, rlon=4), like)
    assert lazy.chunks
    xr.testing.assert_identical(lazy.compute(), conserved(source, like))


def test_stations_are_refused():
    grid = field([1.0, 2.0], [1.0, 2.0])
    stations = grid.isel(lat=xr.Variable("site", [0, 1]), lon=xr.Variable("site", [0, 1]))
    for pair, name in (((grid, stations), "like"), ((stations, grid), "the array")):
        with pytest.raises(xdownscale.InputError, match=f"{name} holds stations"):
            conserved(*pair)


def test_methods_and_models_regrid_alike():
    sim = field([1.0, 2.0, 3.0], [1.0, 2.0], 730).rename("tas").assign_attrs(units="degC")
    obs = field([1.2, 1.6], [1.2, 1.6], 730).rename("tas").assign_attrs(units="degC")
    moved = conserved(sim, obs)
    expected = moved.downscale.scale(obs, moved)
    np.testing.assert_allclose(sim.downscale.scale(obs, sim, regrid="conservative"), expected)
    model = sim.downscale.fit(obs, method="scale", regrid="conservative")
    np.testing.assert_allclose(sim.downscale.apply(model), expected)
