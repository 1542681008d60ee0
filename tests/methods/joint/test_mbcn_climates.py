"""MBCn in the sweep over climates: it keeps the values of qdm, which the sweep itself checks."""

import numpy as np
import pytest
import xarray as xr
from climates import BIAS, STEPS, VARIABLES, WIDTH, axis, rains, temperatures, times, variable


def by_sample(x):
    labels = np.broadcast_to((x.time.dt.month * 24 + x.time.dt.hour).values[:, None], x.shape)
    return np.take_along_axis(x.values, np.lexsort((x.values, labels), axis=0), 0)


def correlation(data, name, other):
    return xr.corr(data[name], data[other], "time").values


@pytest.mark.parametrize("step", STEPS)
def test_rain_and_temperature(step):
    obs, hist = (
        xr.Dataset({"pr": pr.isel(cell=[0, 5, 6, 11, 12, 19]), "tas": tas})
        for pr, tas in zip(rains(step), temperatures(step), strict=True)
    )
    sim = hist.assign(pr=times(hist.pr, 1.3), tas=times(hist.tas, 1, 4))
    out, alone = sim.downscale.mbcn(obs, hist, iterations=3), sim.downscale.qdm(obs, hist)
    assert out.pr.min() >= 0
    for name in out:
        np.testing.assert_array_equal(by_sample(out[name]), by_sample(alone[name]))


@pytest.mark.parametrize("step", STEPS)
def test_every_preset_at_once(step):
    time = axis(step, {"3h": 2, "D": 6, "MS": 30}[step])
    random = np.random.default_rng(2)

    def made(link, bias, width):
        shape = len(time), len(BIAS)
        shared = link * random.normal(size=shape)
        weather = ((shared + random.normal(size=shape)) / np.hypot(1, link) for _ in VARIABLES)
        each = (
            variable(x, bias + width * z, time) for x, z in zip(VARIABLES, weather, strict=True)
        )
        return xr.Dataset({x.name: x for x in each})

    obs, hist, sim = made(1.5, 0, 1), made(0, BIAS, WIDTH), made(0, BIAS + 0.4 * WIDTH, WIDTH)
    out, alone = sim.downscale.mbcn(obs, hist), sim.downscale.qdm(obs, hist)
    for name in out:
        np.testing.assert_array_equal(by_sample(out[name]), by_sample(alone[name]))
    joint, apart = (
        np.mean([abs(correlation(x, n, "tas") - correlation(obs, n, "tas")) for n in obs])
        for x in (out, alone)
    )
    assert joint < apart / 2
