import numpy as np
import pytest
import xarray as xr
from helpers import monthly, rain, series, years

from xdownscale import synthetic


def test_each_variable_has_its_own_preset(example):
    obs, hist, sim, _ = example
    sim = sim.assign_coords(height=2.0).assign(
        time_bnds=(("time", "nv"), np.stack([sim.time] * 2, 1))
    )
    sim.time.attrs["bounds"] = "time_bnds"
    out = sim.downscale.cdft(obs.assign_coords(height=1.5), hist, bounds={"pr": (0, 20)})
    xr.testing.assert_equal(out.tas, sim.tas.downscale.cdft(obs, hist))
    assert (out.height, out.pr.max(), list(out)) == (2, 20, ["tas", "pr"])
    assert "bounds" not in out.time.attrs


def test_unsorted_renamed_time_and_stations_in_any_order():
    x = series(np.random.default_rng(0).normal(size=(730, 3))).assign_coords(cell=list("abc"))
    obs = (x * [1, 2, 3]).assign_attrs(units="degC")
    shuffled = x.isel(time=np.random.default_rng(1).permutation(730), cell=[2, 0, 1])
    out = shuffled.rename(time="valid_time").downscale.qm(obs, shuffled)
    xr.testing.assert_allclose(out.rename(valid_time="time"), obs)


def test_monthly_amounts_use_each_months_length():
    flux = rain(np.linspace(1, 2, 120) / 86400, freq="MS", calendar="standard", units="kg m-2 s-1")
    amounts = (flux * 86400 * flux.time.dt.days_in_month).assign_attrs(units="mm").rename("pr")
    np.testing.assert_allclose(flux.downscale.scale(amounts, flux), amounts)


@pytest.mark.parametrize("calendar", ["360_day", "standard"])
def test_days_of_year_are_positions_in_the_year(calendar):
    def ramp(calendar, height):
        x = years(series(np.zeros(3000), calendar=calendar), 2001, 2008)
        return x.copy(
            data=height
            * np.sin(2 * np.pi * (x.time.dt.dayofyear - 0.5) / x.time.dt.days_in_year).values
        )

    out = ramp(calendar, 0).downscale.scale(
        ramp("noleap", 10), ramp(calendar, 0), group="dayofyear", window=3
    )
    np.testing.assert_allclose(out, ramp(calendar, 10), atol=0.15)


def test_the_seed_decides_which_dry_days_turn_wet(example):
    wet, dry = example.hist.pr, example.obs.pr
    one, same, other = (dry.downscale.qm(wet, dry, seed=seed) for seed in (1, 1, 2))
    assert one.equals(same)
    assert not one.equals(other)
    xr.testing.assert_allclose(monthly(one > 0), monthly(wet * 86400 >= 0.05), atol=0.005)


def test_the_example_climate():
    eager = synthetic.climate((2001, 2010), shape=(4, 9))
    lazy = synthetic.climate((2001, 2010), shape=(4, 9), chunks={"time": 777, "lon": 2})
    xr.testing.assert_allclose(lazy.compute(), eager)
    anomaly = (eager.tas.groupby("time.month") - monthly(eager.tas)).values[:, 0]
    assert np.corrcoef(anomaly[1:, 0], anomaly[:-1, 0])[0, 1] > 0.6
    assert 1 > np.corrcoef(anomaly.T)[0, 1] > np.corrcoef(anomaly.T)[0, 8]
    assert 0.2 < (eager.pr > 0).mean() < 0.6
    assert synthetic.climate((2091, 2100), shape=(4, 9)).tas.mean() > eager.tas.mean() + 2
