import json

import numpy as np
import pytest
import xarray as xr
from helpers import METHODS, downscale, monthly, no_computing, series, years


def climate(seed, width, spread, warming=0):
    """Synthetic temperatures whose daily range is `width` on average."""
    random = np.random.default_rng(seed)
    mean = warming + spread * random.normal(size=(3650, 2))
    half = random.gamma(6, width / 12, mean.shape)
    values = {"tasmin": mean - half, "tasmax": mean + half, "tas": mean}
    return xr.Dataset({name: series(each) for name, each in values.items()})


@pytest.fixture
def inputs():
    return climate(0, 10, 3, warming=3), climate(1, 3, 6), climate(2, 10, 3)


def width(data):
    return data.tasmax - data.tasmin


@pytest.mark.parametrize("method", METHODS)
def test_the_range_stays_the_observed_one(inputs, method):
    sim, obs, hist = inputs
    out = downscale(method, *inputs)
    shares = [0.01, 0.1, 0.5, 0.9]
    np.testing.assert_allclose(width(out).quantile(shares), width(obs).quantile(shares), rtol=0.1)
    xr.testing.assert_equal(out.tasmax, downscale(method, sim.tasmax, obs, hist))
    assert ((out.tasmin <= out.tas) & (out.tas <= out.tasmax)).all()


@pytest.mark.parametrize(
    ("low", "high", "described"),
    [
        *(
            (*names.split("/"), False)
            for names in [
                "TMIN/TMAX",
                "TN/TX",
                "TNK/TXK",
                "mn2t/mx2t",
                "T2M_MIN/T2M_MAX",
                "tmmn/tmmx",
                "MinTemp/MaxTemp",
                "temperature_2m_min/temperature_2m_max",
                "tasminAdjust/tasmaxAdjust",
            ]
        ),
        ("night", "day", True),
    ],
)
def test_any_names(inputs, low, high, described):
    inputs = [each[["tasmin", "tasmax"]] for each in inputs]
    expected = downscale("scale", *inputs)
    if described:
        inputs[0].tasmin.attrs["cell_methods"] = "area: mean time: minimum"
        inputs[0].tasmax.attrs["cell_methods"] = "area: mean time: maximum"
    out = downscale("scale", *(each.rename(tasmin=low, tasmax=high) for each in inputs))
    np.testing.assert_array_equal(out[low], expected.tasmin)


@pytest.mark.filterwarnings("ignore:.*impossible for temperature")  # arbitrary numbers
def test_other_minima_and_maxima_are_left_alone(inputs):
    sim, obs, hist = (each.rename(tasmin="psmin", tasmax="psmax") + 1000 for each in inputs)
    for array in (each[name] for each in (sim, obs, hist) for name in each):
        array.attrs["units"] = "degC" if array.name == "tas" else "hPa"
    xr.testing.assert_equal(sim.downscale.qdm(obs, hist).psmin, sim.psmin.downscale.qdm(obs, hist))


def test_any_units_and_chunks(inputs):
    sim, obs, hist = inputs
    expected = downscale("qdm", *inputs)
    obs["tasmax"] = (obs.tasmax + 273.15).assign_attrs(units="K")
    obs["tasmin"] = (obs.tasmin * 1.8 + 32).assign_attrs(units="degF")
    with no_computing():
        out = sim.chunk(cell=1, time=999).downscale.qdm(obs, hist)
    np.testing.assert_allclose((out.tasmin - 32) / 1.8, expected.tasmin, atol=1e-8)
    xr.testing.assert_equal(out.compute(), sim.downscale.qdm(obs, hist))


def test_a_missing_value_does_not_cost_its_partner(inputs):
    sim, obs, hist = inputs
    sim.tasmax[5], sim.tasmin[9] = np.nan, np.nan
    out = sim.downscale.qdm(obs, hist)
    xr.testing.assert_equal(out.isnull(), sim.isnull())
    np.testing.assert_array_equal(out.tasmin[5], sim.tasmin.downscale.qdm(obs, hist)[5])


def test_the_minimum_keeps_its_options(inputs):
    sim, obs, hist = inputs
    sim["tasmin"] = (sim.tasmin - 0.5).assign_attrs(units="degC")
    out = sim.downscale.qm(obs, hist, preserve_mean=True)
    expected = monthly(obs.tasmin) + monthly(sim.tasmin) - monthly(hist.tasmin)
    np.testing.assert_allclose(monthly(out.tasmin), expected, atol=1e-6)
    out = sim.downscale.scale(obs, hist, variance=True, bounds={"tasmin": (None, 5)})
    assert out.tasmin.max() == 5


@pytest.mark.parametrize("method", ["qdm", "scale"])
def test_a_stored_model_holds_the_range(inputs, method, tmp_path):
    sim, obs, hist = inputs
    hist.downscale.fit(obs, method).to_netcdf(tmp_path / "model.nc")
    out = sim.downscale.apply(xr.load_dataset(tmp_path / "model.nc"))
    xr.testing.assert_equal(out, downscale(method, *inputs))


def test_a_model_without_the_range_exchanges_crossed_values(inputs):
    sim, obs, hist = inputs
    model = hist.downscale.fit(obs)
    described = json.loads(model.xdownscale_model)
    del described["ranges"]
    out = sim.downscale.apply(model.assign_attrs(xdownscale_model=json.dumps(described)))
    apart = [sim[name].downscale.qdm(obs, hist) for name in ("tasmin", "tasmax")]
    assert (apart[0] > apart[1]).any()
    np.testing.assert_array_equal(out.tasmin, np.minimum(*apart))
    np.testing.assert_array_equal(out.tasmax, np.maximum(*apart))


def test_montreal_as_the_model_of_halifax(real):
    era = real("canada/era5_cities_1990-1993")[["tasmin", "tasmax"]].drop_vars(["lat", "lon"])
    obs, run = (era.sel(location=name, drop=True) for name in ("Halifax", "Montréal"))
    out = years(run, 1992, 1993).downscale.qdm(years(obs, 1990, 1991), years(run, 1990, 1991))
    assert (width(out) < 0.5).mean() < (width(years(obs, 1992, 1993)) < 0.5).mean() + 0.02
    # In sample the minimum keeps its own distribution too.
    found, wanted = (
        each.tasmin.groupby("time.month").quantile(np.linspace(0.02, 0.98, 25))
        for each in (run.downscale.qdm(obs, run), obs)
    )
    assert abs(found - wanted).mean() < 0.3
