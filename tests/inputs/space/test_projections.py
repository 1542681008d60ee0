import numpy as np
import pytest
import xarray as xr

import xdownscale
from xdownscale.inputs.space.grids import find_grid

pyproj = pytest.importorskip("pyproj")
RADIUS = 6371000.0


def mercator(unit="m", size=1.0):
    """A spherical Mercator grid that holds its own latitudes, from the closed form."""
    x, y = np.arange(0, 6e5, 1e5), np.arange(5e6, 5.5e6, 1e5)
    lat = np.degrees(np.arctan(np.sinh(y / RADIUS)))[:, None] + 0 * x
    lon = 10 + np.degrees((x - 2e5) / RADIUS) + 0 * lat
    mapping = {
        "grid_mapping_name": "mercator",
        "earth_radius": RADIUS,
        "longitude_of_projection_origin": 10.0,
        "standard_parallel": 0.0,
        "false_easting": 2e5 / size,
    }
    coords = {"x": ("x", x / size, {"units": unit}), "y": ("y", y / size, {"units": unit})}
    tas = ("y", "x"), lat, {"grid_mapping": "crs", "units": "K"}
    return xr.Dataset({"tas": tas, "crs": ((), 0, mapping)}, coords), lat, lon


@pytest.mark.parametrize(("unit", "size"), [("m", 1), ("km", 1e3), ("kilometers", 1e3)])
def test_cells_are_placed(unit, size):
    data, lat, lon = mercator(unit, size)
    array = data.set_coords("crs").tas
    for each in (data, array, array.T):
        np.testing.assert_allclose(find_grid(each).points(), [lat, lon], atol=1e-8)
    np.testing.assert_allclose(find_grid(array[1, 2]).points(), [lat[1, 2], 10])


def test_a_mapping_in_wkt_with_coordinates_in_km():
    crs = ((), 0, {"spatial_ref": pyproj.CRS(32631).to_wkt()})
    coords = {"x": ("x", [500.0], {"units": "km"}), "y": ("y", [0.0], {"units": "km"}), "crs": crs}
    grid = find_grid(xr.DataArray([[1.0]], coords, ("y", "x")))
    np.testing.assert_allclose(np.ravel(grid.points()), [0, 3], atol=1e-8)


def test_from_a_file_to_stations(tmp_path):
    data = mercator("km", 1e3)[0]
    data["tas"] = data.tas.expand_dims(time=xr.date_range("2001-01-01", periods=2))
    data.to_netcdf(tmp_path / "a.nc")
    stations = xr.Dataset(coords={"lat": ("station", [41.5, 43]), "lon": ("station", [9.0, 12])})
    placed = xdownscale.open(tmp_path / "a.nc").tas.downscale.regrid(stations)
    np.testing.assert_allclose(placed[0], [41.5, 43], atol=0.01)


def _days():
    data = mercator()[0].set_coords("crs")
    time = xr.date_range("2001-01-01", periods=40)
    noise = np.random.default_rng(0).normal(280, 3, (40, *data.tas.shape))
    return data.tas.expand_dims(time=time).copy(data=noise)


@pytest.mark.parametrize(
    "part", [{"x": slice(1, 4)}, {"y": slice(None, None, -1)}, {"x": [4, 0], "y": [2]}]
)
def test_a_part_of_the_same_grid_matches_by_label(part):
    truth = _days()
    sim = truth.isel(part).transpose("x", "y", "time")
    np.testing.assert_allclose((sim + 2).assign_attrs(units="K").skill.bias(truth), 2)


def test_the_same_labels_in_another_projection_are_another_grid():
    truth = _days()
    moved = truth.crs.assign_attrs(longitude_of_projection_origin=11.0).variable
    with pytest.raises(xdownscale.InputError, match="another grid"):
        truth.isel(x=slice(1, 4)).assign_coords(crs=moved).skill.bias(truth)


def test_a_lost_mapping_is_named():
    sim = _days().drop_vars("crs")
    obs = sim.isel(y=0, drop=True).rename(x="station").drop_attrs().assign_attrs(units="K")
    with pytest.raises(xdownscale.InputError, match=r"of hist names 'crs'.*decode_coords"):
        sim.downscale.scale(obs, sim)
