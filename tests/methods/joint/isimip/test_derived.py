"""ISIMIP on Datasets: the variables that go through others, and finer grids."""

import numpy as np
import pytest
import xarray as xr
from helpers import no_computing, rain, series

from xdownscale import InputError, synthetic


def weather(seed, snowy=0.0, width=4.0, wet=0.5):
    random, size = np.random.default_rng(seed), 10 * 365
    tas = -9 * np.cos(2 * np.pi * np.arange(size) / 365) + random.normal(5, 3, size)
    spread, skew = random.gamma(3, width / 3, size), random.beta(4, 4, size)
    pr = (random.random(size) < wet) * (0.2 + random.gamma(0.8, 5, size))
    low = tas - skew * spread
    arrays = [
        series(x, name=n) for n, x in {"tas": tas, "tasmin": low, "tasmax": low + spread}.items()
    ]
    arrays += [rain(pr), rain(pr * np.clip((snowy - tas) / 4 + 0.5, 0, 1), name="prsn")]
    return xr.Dataset({x.name: x for x in arrays})


def in_si(data):
    for name, x in data.items():
        own = (x / 86400, "kg m-2 s-1") if x.units == "mm/day" else (x + 273.15, "K")
        data[name] = own[0].assign_attrs(units=own[1])
    return data


def in_order(out):
    crossed = (out.tasmin > out.tas) | (out.tas > out.tasmax) | (out.prsn > out.pr) | (out.prsn < 0)
    return not crossed.any()


def alone(make, name, units, *inputs):
    sim, obs, hist = (make(x).rename(name).assign_attrs(units=units) for x in inputs)
    return sim.downscale.isimip(obs, hist)


def test_extremes_and_snow_are_restored_from_their_derived_variables():
    inputs = sim, obs, hist = weather(2, 3, 9, 0.3), weather(0), weather(1, 3, 8, 0.3)
    out = in_si(sim.copy()).downscale.isimip(obs, in_si(hist.copy()))
    assert list(out) == list(sim) and in_order(out) and out.to_dataarray().notnull().all()
    assert [x.units for x in out.values()] == [x.units for x in obs.values()]
    width = alone(lambda x: x.tasmax - x.tasmin, "tasrange", "K", *inputs)
    skew = alone(lambda x: (x.tas - x.tasmin) / (x.tasmax - x.tasmin), "tasskew", "1", *inputs)
    tas = alone(lambda x: x.tas, "tas", "degC", *inputs)
    np.testing.assert_allclose(out.tasmin, tas - skew * width, atol=1e-8)
    np.testing.assert_allclose(out.tasmax, tas + (1 - skew) * width, atol=1e-8)


def test_the_share_of_snow_becomes_the_observed_one():
    obs, hist = weather(0), weather(1, snowy=4, wet=0.3)
    out = hist[["pr", "prsn"]].downscale.isimip(obs, hist)
    got, wanted = (
        (x.prsn / x.pr.where(x.pr > 0)).groupby("time.season").mean() for x in (out, obs)
    )
    np.testing.assert_allclose(got, wanted, atol=0.03)


def test_extremes_without_a_mean_go_through_their_midpoint():
    inputs = [weather(k, width=4 + k)[["tasmin", "tasmax"]] for k in (2, 0, 1)]
    inputs[0].tasmin[7] = inputs[0].tasmax[7] + 1
    out = inputs[0].downscale.isimip(*inputs[1:])
    middle = alone(lambda x: (x.tasmin + x.tasmax) / 2, "tas", "degC", *inputs)
    np.testing.assert_allclose((out.tasmin + out.tasmax) / 2, middle, atol=1e-9)
    assert (out.tasmin <= out.tasmax).all()
    with pytest.raises(InputError, match="derives from"):
        inputs[0].downscale.isimip(*inputs[1:], bounds={"tasmin": (0, None)})


def test_a_finer_obs_brings_the_spatial_step():
    periods = {"training": (1991, 1993), "future": (2091, 2093)}
    obs, hist, *_ = synthetic.example(**periods, shape=(4, 4), coarse=2)

    def whole(x):
        swing = 3 + np.sin(x.tas * 7)
        made = {"tasmin": x.tas - swing, "tasmax": x.tas + swing**2 / 3}
        made = {name: y.assign_attrs(units=x.tas.units) for name, y in made.items()}
        return x.assign(
            **made, prsn=(x.pr * np.sin(x.tas).clip(0, 1)).assign_attrs(units=x.pr.units)
        )

    obs, hist = whole(obs.where(obs.lat + obs.lon > obs.lat.min() + obs.lon.min())), whole(hist)
    with no_computing():
        out = hist.chunk().downscale.isimip(obs, hist, group="month", iterations=3)
    out = out.compute()
    assert in_order(out) and (out.isnull() == obs.isnull()).to_dataarray().all()
    for name in out:
        assert out[name].dtype == hist[name].dtype and out[name].units == obs[name].units
        assert abs(out[name].mean("time") - obs[name].mean("time")).max() < 0.1 * obs[name].std()
