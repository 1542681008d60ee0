import numpy as np
import pytest
import xarray as xr

from xdownscale import InputError


@pytest.mark.parametrize("told_by", ["valid_time", "step"])
def test_a_lead_is_grouped_by_its_valid_time(told_by):
    time = xr.date_range("2000-01-01", periods=2000)
    values = 10 * np.cos(np.arange(2000) / 58.1) + np.random.default_rng(0).normal(size=2000)
    obs = xr.DataArray(values, {"time": time}, name="tas", attrs={"units": "degC"})
    at = np.arange(1800)[:, None] + [0, 90]
    forecast = xr.DataArray(values[at] + 2, {"time": time[:1800]}, ("time", "lead"), "tas")
    forecast.attrs["units"] = "degC"
    forecast.time.attrs["standard_name"] = "forecast_reference_time"
    forecast.coords[told_by] = {
        "valid_time": (("time", "lead"), time.values[at]),
        "step": ("lead", time.values[at[0]] - time.values[0]),
    }[told_by]
    with pytest.raises(InputError, match=r"isel\(lead=0\)"):
        forecast.downscale.qdm(obs, forecast)
    one, truth = forecast.isel(lead=1), obs[at[:, 1]]
    result = one.downscale.qdm(truth, one)
    np.testing.assert_allclose(result, truth, atol=1e-6)
    assert result.indexes["time"].equals(one.indexes["time"])
    np.testing.assert_allclose(one.skill.bias(truth, group="month"), 2)
