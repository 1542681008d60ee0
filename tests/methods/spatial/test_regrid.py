"""Learned interpolation alone, on synthetic fields."""

import numpy as np
import pytest
import xarray as xr
from climates import times
from helpers import no_computing

from xdownscale import InputError


def case(name, units, days=730):
    """A coarse series, and a fine one that has 80 % of it in the west and 120 % in the east."""
    grid = {"time": xr.date_range("2001", periods=days), "lat": range(4), "lon": range(4)}
    values = np.random.default_rng(days).gamma(4, size=(days, 4, 4))
    fine = (values[..., None] * [0.8, 1.2]).reshape(days, 4, 8)
    return tuple(
        xr.DataArray(x, places, name=name, attrs={"units": units})
        for x, places in ((values, grid), (fine, grid | {"lon": np.arange(8) / 2 - 0.25}))
    )


@pytest.mark.parametrize(
    ("name", "units", "own", "scale", "offset"),
    [("tas", "degC", "K", 1, 273.15), ("pr", "mm/day", "kg m-2 s-1", 1 / 86400, 0)],
)
def test_the_pattern_is_learned_in_the_arrays_units(name, units, own, scale, offset):
    (_, obs), (coarse, truth) = case(name, units), case(name, units, 100)
    out = (coarse * scale + offset).assign_attrs(units=own).downscale.regrid(obs, "learned")
    assert out.attrs["units"] == own
    assert abs((out - offset) / scale - truth).mean() < 0.1
    assert abs(coarse.downscale.regrid(obs) - truth).mean() > 0.5


def test_members_datasets_and_chunks_change_nothing():
    coarse, obs = case("tas", "degC")
    warmer = times(coarse, 1, 2)
    members = xr.concat([coarse, warmer], "member").assign_coords(member=["a", "b"])
    with no_computing():
        lazy = members.to_dataset().chunk(lat=2).downscale.regrid(obs.chunk(lon=3), "learned")
    xr.testing.assert_equal(
        lazy.tas.sel(member="b", drop=True).compute(), warmer.downscale.regrid(obs, "learned")
    )


def test_a_biased_or_short_array_gets_the_same_weights():
    coarse, obs = case("pr", "mm/day")
    whole, piece = (x.downscale.regrid(obs, "learned") for x in (coarse, times(coarse[:1], 2)))
    np.testing.assert_allclose(piece, 2 * whole[:1])


def test_stations_learn_as_their_grid_does():
    coarse, obs = case("pr", "mm/day")
    stations = obs.stack(site=["lat", "lon"]).reset_index("site").chunk(site=9)
    out, expected = (times(coarse, 3).downscale.regrid(x, "learned") for x in (stations, obs))
    np.testing.assert_allclose(out.values.reshape(expected.shape), expected, 1e-5)


def test_bounds_hold():
    coarse, obs = case("hurs", "%")
    assert xr.full_like(coarse, 99.9).downscale.regrid(obs, "learned").max() == 100


def test_a_bare_grid_is_refused():
    coarse, obs = case("tas", "degC")
    with pytest.raises(InputError, match="like must be a series in time"):
        coarse.downscale.regrid(obs.isel(time=0), "learned")
