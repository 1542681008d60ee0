import dask
import numpy as np
import pytest
import xarray as xr

import xdownscale
from xdownscale.inputs.quantities.variables import recognise
from xdownscale.inputs.series import Series, numeric


def series(values, freq, name, units, start="2000-01-01", **attrs):
    time = xr.date_range(start, periods=len(values), freq=freq)
    return xr.DataArray(np.asarray(values), {"time": time}, "time", name, {"units": units, **attrs})


def never(*_, **__):
    raise AssertionError("computed at the call")


@pytest.mark.parametrize(
    ("label", "units", "names"),
    [
        ("rain", "m s**-1", "PRECT PRECC tprate"),
        ("rain", "kg m**-2 s**-1", "mtpr avg_tprate PRECTOTCORR other"),
        ("rain", "mm", "RH"),
        ("rain", "", "PRCP RR RSK pcp"),
        ("relative humidity", "%", "RH"),
        ("temperature", "", "TMAX TX TXK TNK T2M_MAX TREFHT"),
        ("evaporation", "mm", "EV24"),
    ],
)
def test_agencies_names(label, units, names):
    attrs = {"units": units, "standard_name": "unknown"}
    assert {recognise([xr.DataArray(0, name=n, attrs=attrs)]).label for n in names.split()} == {
        label
    }


@pytest.mark.parametrize(("freq", "units"), [("MS", "mm/month"), ("YS", "mm yr-1")])
def test_months_and_years_have_their_real_length(freq, units):
    days = np.diff(xr.date_range("2000-01-01", periods=25, freq=freq)) / np.timedelta64(1, "D")
    total, rate = series(2 * days, freq, "pr", units), series([2.0] * 24, freq, "pr", "mm/day")
    for one, other in ((total, rate), (rate, total), (total, total.assign_attrs(units="mm"))):
        np.testing.assert_allclose(one.skill.bias(other, group="month"), 0, atol=1e-9)


@pytest.mark.parametrize(
    ("freq", "metres", "attrs"),
    [
        ("h", 0.00025, {"GRIB_stepType": "accum"}),
        ("6h", 0.00025, {"GRIB_stepType": "accum"}),
        ("6h", 0.0015, {"GRIB_stepType": "accum", "cell_methods": "time: sum"}),
        ("D", 0.00025, {"cell_methods": "time: mean"}),
        ("D", 0.006, {"GRIB_stepType": "accum"}),
        ("MS", 0.006, {"GRIB_stepType": "avgad"}),
    ],
)
def test_era5_amounts_cover_their_own_period(freq, metres, attrs, tmp_path):
    series([metres] * 120, freq, "tp", "m", **attrs).to_netcdf(tmp_path / "era5.nc")
    truth = series([5.0] * 120, freq, "pr", "mm/day")
    for read in (xr.load_dataset, xdownscale.open):
        np.testing.assert_allclose(read(tmp_path / "era5.nc").tp.skill.bias(truth), 1)


def test_unmarked_daily_means_are_noticed_as_they_pass():
    means = series(np.random.default_rng(0).gamma(0.8, 1e-4, 400), "D", "tp", "m")
    with dask.config.set(scheduler=never):
        read = Series.read(means.chunk(), "obs")
    with pytest.warns(UserWarning, match="m/hour"):
        read.data.compute()


@pytest.mark.parametrize("hours", [1, 3])
def test_running_totals_become_amounts(hours):
    random = np.random.default_rng(0)
    rain = random.gamma(0.8, 1e-3, (60, 24)) * (random.random((60, 24)) < 0.2)
    both = [
        series(x.ravel(), "h", "tp", "m", "2000-01-01T01", GRIB_stepType="accum")
        for x in (rain.cumsum(axis=1), rain)
    ]
    data = xr.concat(both, "cell")[:, hours - 1 :: hours].chunk(time=100)
    data.encoding["source"] = "era5.nc"
    with dask.config.set(scheduler=never):
        land, plain = Series.read(data, "obs").data
    np.testing.assert_allclose(land, rain.reshape(-1, hours).mean(axis=1), atol=1e-12)
    np.testing.assert_array_equal(plain, data[1])


@pytest.mark.parametrize(
    "attrs",
    [
        {"valid_range": np.array([-500, 500], "i2")},
        {"valid_range": np.array([230, 330], "f4")},
        {"valid_min": np.int16(-500), "valid_max": np.int16(500)},
    ],
)
def test_packed_values_outside_the_valid_range_are_missing(attrs, tmp_path):
    packing = {"scale_factor": np.float32(0.1), "add_offset": np.float32(280)}
    raw = series(np.array([-501, -500, 0, 500, 501], "i2"), "D", "tas", "K", **packing, **attrs)
    raw.to_netcdf(tmp_path / "packed.nc")
    for data in (raw, *(f(tmp_path / "packed.nc").tas for f in (xr.load_dataset, xdownscale.open))):
        np.testing.assert_allclose(numeric(data, "obs"), [np.nan, 230, 280, 330, np.nan], 1e-6)


def test_a_range_left_from_other_units_deletes_nothing():
    for name, units, ends in [
        ("tas", "degC", [150.0, 400.0]),
        ("pr", "mm/day", [0.0, 0.03]),
        ("x", "1", np.array([7500, 32000], "i2")),
    ]:
        assert numeric(series([0.0, 12], "D", name, units, valid_range=ends), "obs").count() == 2
    assert numeric(series([-99.0, 12], "D", "pr", "mm", valid_min=0), "obs").count() == 1
