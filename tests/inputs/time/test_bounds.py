import numpy as np
import pytest
import xarray as xr

import xdownscale
from xdownscale.inputs.time.bounds import honoured


def stamped_at_end(edges, values=None):
    values = np.arange(len(edges) - 1.0) if values is None else values
    return xr.Dataset(
        {
            "tas": ("time", values, {"units": "K"}),
            "edges": (("time", "nb"), np.c_[edges[:-1], edges[1:]]),
        },
        {"time": ("time", edges[1:], {"bounds": "edges"})},
    )


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
@pytest.mark.parametrize("freq", ["3h", "D", "MS", "YS"])
def test_stamps_move_to_the_start_once(calendar, freq):
    edges = xr.date_range("2000-01-01", periods=25, freq=freq, calendar=calendar)
    moved = honoured(stamped_at_end(edges).chunk(time=7))
    assert moved.indexes["time"].equals(edges[:-1])
    assert moved.tas.chunks and honoured(moved) is moved


def test_a_day_from_the_evening_before_keeps_its_date():
    edges = xr.date_range("2000-01-01T18", periods=4)
    assert honoured(stamped_at_end(edges)).time.dt.day.values.tolist() == [2, 3, 4]


def test_the_initial_state_is_left_out_and_points_stay():
    edges = xr.date_range("2000-01-01", periods=5).values
    data = stamped_at_end(edges[[0, 0, 1, 2, 3, 4]])
    assert honoured(data).tas.values.tolist() == [1, 2, 3, 4]
    data.tas.attrs["cell_methods"] = "time: point"
    assert honoured(data) is data


def test_months_are_scored_by_their_bounds(tmp_path):
    edges = xr.date_range("2000-01-01", periods=37, freq="MS", calendar="noleap")
    data = stamped_at_end(edges, 280.0 + np.arange(36) % 12)
    data.time.encoding["units"] = "days since 2000-01-01"
    data.to_netcdf(tmp_path / "run.nc")
    truth = xr.Dataset({"tas": ("time", data.tas.values - 1, {"units": "K"})}, {"time": edges[:-1]})
    for read in (xr.load_dataset, xdownscale.open):
        assert np.allclose(read(tmp_path / "run.nc").skill.bias(truth, group="month").tas, 1)
    with pytest.warns(UserWarning, match="stamped at their end"):
        data.tas.skill.bias(truth.tas)
