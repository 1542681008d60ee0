import numpy as np
import pytest
import xarray as xr

from xdownscale import InputError
from xdownscale.inputs.quantities.meanings import meaning

AIR = {"standard_name": "air_temperature"}


@pytest.mark.parametrize(
    ("name", "units", "attrs", "expected"),
    [
        *[(name, "mm", {}, "pr") for name in ("PRCP", "RR", "tp", "precip", "Rainfall")],
        *[(name, "degC", {}, "tasmax") for name in ("TMAX", "TX", "mx2t", "T2M_MAX", "Max Temp")],
        ("tp", "m", {"standard_name": "unknown"}, "pr"),
        ("RH", "mm", {}, None),
        ("RH", "mm", {"standard_name": "lwe_thickness_of_precipitation_amount"}, "pr"),
        ("SNOW", "mm", {}, None),
        ("cp", "m", {}, "prc"),
        ("precip", "mm", {"long_name": "Convective precipitation"}, None),
        ("d2m", "K", {}, "tdps"),
        ("ts", "K", {}, None),
        ("tg", "K", {"standard_name": "soil_temperature"}, None),
        ("ta850", "K", AIR, None),
        ("air", "K", AIR | {"long_name": "Temperature at 850 hPa"}, None),
        ("TGK", "degC", AIR | {"long_name": "At 5 cm", "cell_methods": "time: minimum"}, None),
        ("t2m", "K", {"cell_methods": "time: maximum"}, "tasmax"),
        ("x", "K", AIR | {"cell_methods": "time: minimum within days time: mean"}, "tasmin"),
        ("tmax", "K", {"cell_methods": "time: minimum"}, None),
    ],
)
def test_meanings(name, units, attrs, expected):
    assert meaning(xr.DataArray(0.0, name=name, attrs=attrs | {"units": units})) == expected


def bare(data, **names):
    data = data.rename(names).copy()
    for array in data.values():
        array.attrs = {"units": array.units}
    return data


def test_other_names_give_the_same_numbers_and_are_told(example, caplog):
    obs, hist, sim, truth = example
    expected = sim.downscale.scale(obs, hist)
    assert not caplog.messages
    theirs = bare(obs, tas="TG", pr="RR")
    out = sim.downscale.scale(theirs, hist)
    xr.testing.assert_equal(out, expected)
    assert "'RR' of obs with 'pr'" in out.history
    assert "'TG' of obs with 'tas'" in caplog.text
    xr.testing.assert_equal(sim.pr.downscale.scale(theirs, hist), expected.pr)
    xr.testing.assert_equal(sim.skill.bias(bare(truth, pr="PRCP")), sim.skill.bias(truth))
    model = hist.downscale.fit(theirs, "scale")
    applied = bare(sim, tas="t2m", pr="tp").downscale.apply(model)
    xr.testing.assert_allclose(applied, expected.rename(tas="t2m", pr="tp"))


def test_doubt_is_never_settled_by_a_guess(example):
    obs, hist, sim, _ = example
    two = bare(obs, pr="RR").assign(PRCP=lambda x: (2 * x.RR).assign_attrs(x.RR.attrs))
    with pytest.raises(InputError, match="'RR', 'PRCP' in obs"):
        sim.pr.downscale.scale(two, hist)
    with pytest.warns(UserWarning, match="could pair|left out"):
        assert list(sim.downscale.scale(two, hist)) == ["tas"]
    told = sim.downscale.scale(two, hist, rename={"RR": "pr"})
    xr.testing.assert_equal(told, sim.downscale.scale(obs, hist))
    with pytest.raises(InputError, match="no variable 'tas'"):
        sim.tas.downscale.scale(bare(obs, tas="TMAX"), hist)
    for rename in ({"nothing": "pr"}, {"RR": "nothing"}, "RR", {"RR": "pr", "PRCP": "pr"}):
        with pytest.raises(InputError, match="rename"):
            sim.downscale.scale(two, hist, rename=rename)


def test_only_a_possible_loss_warns(example):
    obs, hist, sim, _ = example
    assert "left out 'pr'" in sim.downscale.scale(obs[["tas"]], hist).history
    assert list(sim[["tas"]].downscale.scale(obs, hist)) == ["tas"]
    for others in ((bare(obs, pr="lluvia"), hist), (obs, hist[["tas"]])):
        with pytest.warns(UserWarning, match="left out: 'pr'"):
            sim.downscale.scale(*others)


def test_climdex_takes_rain_and_not_snow(example):
    obs = bare(example.obs, pr="PRCP", tas="hot")
    obs["SNOW"] = (obs.PRCP * 3).assign_attrs(obs.PRCP.attrs)
    out = obs.skill.climdex(indices=["rx1day", "txx"], rename={"hot": "tasmax"})
    np.testing.assert_allclose(out.rx1day, obs.PRCP.groupby("time.year").max(), rtol=1e-6)
    np.testing.assert_allclose(out.txx, obs.hot.groupby("time.year").max(), rtol=1e-6)
    assert "'PRCP' of the data with 'pr'" in out.history
    with pytest.raises(InputError, match="found none"):
        obs[["SNOW"]].skill.climdex()
