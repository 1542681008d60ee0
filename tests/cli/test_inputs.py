import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

import xdownscale
from xdownscale.cli import main

ADJUST = "adjust --obs s.csv --hist model.nc --method scale --group none"


@pytest.fixture
def files(tmp_path, monkeypatch):
    """A station of 2003 to 2008 at 10 degC, and a model of 2001 to 2006 that warms 1 K a year."""
    monkeypatch.chdir(tmp_path)
    days = pd.date_range("2003", "2008-12-31")
    rain = 3 * np.arange(len(days)) % 7
    table = {"date": days, "station": "Oslo", "TMAX (degC)": 10.0, "PRCP": rain}
    pd.DataFrame(table).to_csv("s.csv", index=False)
    time = xr.date_range("2001", "2006-12-31", calendar="noleap", use_cftime=True)
    heat = xr.DataArray(time.year - 2000.0, {"time": time})
    grid = xr.DataArray(np.ones((2, 2)), {"lat": [59.0, 61], "lon": [10.0, 12]})
    towns = xr.DataArray([5.0, 1], {"location": ["Bergen", "Oslo"]})
    for name, cells in (("model", grid), ("towns", towns)):
        tasmax = (heat * cells + 273.15).assign_attrs(units="K")
        pr = xr.ones_like(tasmax).assign_attrs(units="mm/day")
        xr.Dataset({"tasmax": tasmax, "pr": pr}).to_netcdf(f"{name}.nc")
    return heat


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--position 60 11 --variables tasmax", lambda x: x - 4.5),
        ("--position 60 11 --variables TMAX --all-years", lambda x: x - 3.5),
        ("--hist towns.nc --units pr=mm", lambda x: x - 4.5),
        ("--hist towns.nc --units PRCP=mm --model-station Bergen", lambda x: 5 * (x - 4.5)),
    ],
)
def test_one_station_against_a_model(files, flags, expected, capsys):
    assert main(f"{ADJUST} --out o.nc {flags}".split()) == 0
    said = capsys.readouterr()
    assert "of obs with 'tasmax'" in said.out
    assert ("2003 to 2006" in said.out) != ("--all-years" in flags)
    assert not said.err or "--all-years" in flags
    np.testing.assert_allclose(xr.load_dataset("o.nc").tasmax, 10 + expected(files), atol=1e-4)


def test_the_layout_of_a_store(files):
    flags = "--position 60 11 --variables tasmax --chunks time=100"
    assert main(f"{ADJUST} {flags} --out a.zarr --shards time=500".split()) == 0
    assert main(f"{ADJUST} {flags} --out b.zarr --zarr-format 2".split()) == 0
    a, b = (zarr.open(name)["tasmax"] for name in ("a.zarr", "b.zarr"))
    assert (a.chunks, a.shards, b.metadata.zarr_format) == ((100,), (500,), 2)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--chunks time=5", "Zarr output only"),
        ("--position 100 0", "LAT LON"),
        ("--rename pr", "OLD=NEW"),
        ("--rename RR=pr", "rename names 'RR'"),
        ("--hist towns.nc --model-station Bodo", "'Bergen', 'Oslo'"),
    ],
)
def test_refusals(files, flags, message, capsys):
    assert main(f"{ADJUST} --out o.nc {flags}".split()) == 2
    assert message in capsys.readouterr().err


def test_climdex_of_a_station_file(files, capsys):
    assert main(["climdex", "s.csv", "--units", "pr=mm", "--out", "i.csv"]) == 0
    indices = xdownscale.open("i.csv")
    assert (indices.rx1day == 6).all() and (indices.txx == 10).all()
    assert main(["climdex", "s.csv", "--units", "pr=mm", "--indices", "rx5day"]) == 0
    # A week holds 21 mm, and its driest two days in a row hold 0 and 3.
    assert capsys.readouterr().out.split()[-5:] == ["rx5day", "mm", "18", "18", "18"]
