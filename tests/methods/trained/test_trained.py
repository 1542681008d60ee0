import json

import numpy as np
import pytest
import xarray as xr
from helpers import downscale, no_computing

import xdownscale
from xdownscale import InputError


@pytest.mark.parametrize("method", ["cdft", "qm", "qdm", "dqm", "scale"])
@pytest.mark.parametrize(
    "options", [{}, {"group": "dayofyear"}, {"group": "season", "window": 3, "preserve_mean": True}]
)
def test_a_model_equals_the_direct_call(example, method, options):
    obs, hist, sim, _ = example
    obs.tas[:400, 0, 0] = obs.pr[:, 1, 1] = np.nan
    model = hist.downscale.fit(obs, method=method, **options)
    xr.testing.assert_equal(
        sim.downscale.apply(model), downscale(method, sim, obs, hist, **options)
    )


@pytest.mark.parametrize("name", ["model.zarr", "model.nc"])
def test_a_model_survives_a_file_in_any_chunks(example, tmp_path, name):
    obs, hist, sim, _ = example
    hist, sim = (
        each.isel(lat=[0, 2], lon=[0, 3]).expand_dims(member=["a", "b"]) for each in (hist, sim)
    )
    with no_computing():
        model = hist.chunk(time=999).downscale.fit(
            obs, pool="member", bounds={"tas": (None, "300 K")}
        )
    (model.to_zarr if name.endswith("zarr") else model.to_netcdf)(tmp_path / name)
    stored = xdownscale.open(tmp_path / name).chunk(group=5, obs_rank=100, lat=2)
    assert json.loads(stored.xdownscale_model)["method"] == "qdm"
    assert all(variable.dtype != object for variable in stored.variables.values())
    with no_computing():
        out = sim.downscale.apply(stored)
    direct = sim.downscale.qdm(obs, hist, pool="member", bounds={"tas": (None, "300 K")})
    xr.testing.assert_equal(out.compute(), direct)
    xr.testing.assert_equal(sim.pr.downscale.apply(stored).compute(), direct.pr)


def test_fewer_quantiles_keep_the_tails_and_the_dry_days(example):
    obs, hist, sim, _ = example
    model = hist.downscale.fit(obs, quantiles=80)
    assert model.tas_obs_quantiles.sizes["obs_rank"] == 80
    january = np.sort(obs.tas.sel(time=obs.time.dt.month == 1).values[:, 0, 0])
    kept = model.tas_obs_quantiles.isel(lat=0, lon=0, group=0).values
    np.testing.assert_array_equal(kept[np.r_[:10, -10:0]], january[np.r_[:10, -10:0]])
    out, exact = sim.downscale.apply(model), sim.downscale.qdm(obs, hist)
    assert 0 < abs(out.tas - exact.tas).mean() < 0.03
    assert abs(out.pr.mean() / exact.pr.mean() - 1) < 0.005
    assert abs((out.pr > 0).mean() - (exact.pr > 0).mean()) < 0.002


def test_refusals(example):
    obs, hist, sim, _ = example
    model = hist.tas.sel(time=hist.time.dt.month < 7).downscale.fit(obs.tas)
    for given, stored, message in [
        (sim.tas, model, "never saw: hist has no month 'July'"),
        (sim.tas, model.assign_attrs(xdownscale_format_version=99), "format version 99.*newer"),
        (sim.tas, model.drop_attrs(), "attributes intact"),
        (sim.tas[:9], model.drop_vars("obs_mean"), "lacks 'obs_mean'"),
        (sim.tas.resample(time="MS").mean(), model, "different time steps"),
        (sim.pr[:9].rename("tas"), model, "Incompatible units"),
        (sim.rename(tas="t"), model, "trained on 'tas'"),
    ]:
        with pytest.raises(InputError, match=message):
            given.downscale.apply(stored)
    with pytest.raises(InputError, match="method='qp' is unknown"):
        hist.downscale.fit(obs, method="qp")
