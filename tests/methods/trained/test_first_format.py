"""Format 1 took every amount to cover its time step, and `mm/month` an average month."""

import numpy as np
import pytest
import xarray as xr

from xdownscale.inputs.formats import VERSION_KEY


def rain(freq, units, seed, **attrs):
    time = xr.date_range("2001-01-01", periods=240, freq=freq)
    values = np.random.default_rng(seed).uniform(1, 2, 240)
    return xr.DataArray(values, {"time": time}, name="tp", attrs={"units": units, **attrs})


def first_format(hist, obs):
    return hist.downscale.fit(obs, method="scale", group=None).assign_attrs({VERSION_KEY: 1})


@pytest.mark.parametrize(("freq", "kind"), [("MS", "avgad"), ("6h", "accum")])
@pytest.mark.filterwarnings("ignore:model is of format 1, which pools")
def test_era5_amounts_are_read_as_in_training(freq, kind):
    obs, sim = rain(freq, "mm", 0), rain(freq, "m", 1, GRIB_stepType=kind)
    sim = sim.copy(data=sim.values / 1000)
    model = first_format(sim.assign_attrs(cell_methods="time: sum"), obs)
    with pytest.warns(UserWarning, match="Fit it again"):
        out = sim.downscale.apply(model)
    np.testing.assert_allclose(out.mean(), obs.mean())


def test_a_month_is_as_long_as_in_training():
    obs, sim = rain("MS", "mm/day", 0), rain("MS", "mm/month", 1)
    hist = (sim * 30 / 30.4375).assign_attrs(units="mm/day")
    out = (sim * 30).assign_attrs(units="mm/month").downscale.apply(first_format(hist, obs))
    np.testing.assert_allclose(out, sim * obs.mean() / sim.mean(), rtol=1e-4)
