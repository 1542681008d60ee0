import numpy as np
import pytest
import xarray as xr

import xdownscale
from xdownscale.cli import main


@pytest.fixture
def adjust(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example.obs.to_netcdf("obs.nc")
    xr.concat([example.hist, example.sim], "time").to_zarr("model.zarr")
    fixed = "adjust --obs obs.nc --hist model.zarr --train-period 1991-2000 --sim-period 2091-2100"
    return lambda more: main([*fixed.split(), *more.split()])


@pytest.mark.parametrize("out", ["out.zarr", "out.nc"])
def test_equals_the_library_and_never_overwrites_unasked(adjust, example, out, capsys):
    flags = f"--out {out} --method qdm --group season --variables tas --bounds none 25"
    assert adjust(flags) == 0
    assert adjust(flags + " --tails limited") == 2
    assert "--overwrite" in capsys.readouterr().err
    expected = example.sim.tas.downscale.qdm(
        example.obs, example.hist, group="season", bounds=(None, 25)
    )
    with xdownscale.open(out) as written:
        xr.testing.assert_equal(written.tas, expected)
    assert adjust(flags + " --overwrite") == 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--out obs.nc --overwrite", "also an input"),
        ("--out model.zarr --overwrite", "also an input"),
        ("--out o --window 2", "window must be an odd"),
        ("--out o --window x", "invalid int"),
        ("--out o --method cfm --tails simple", "cfm has no option 'tails'"),
        ("--out o --variables tos", "no variable 'tos'"),
        ("--out o --sim-period 1800", "nothing in 1800"),
        ("--out o --sim-period soon", "not a period"),
        ("--out o --sim gone.nc", "no such file"),
        ("--out o --units obs:tas=mm", "Incompatible units"),
        ("--out o --units tas", "NAME=UNITS"),
        ("", "required: --out"),
    ],
)
def test_bad_input_is_one_line(adjust, flags, message, capsys, tmp_path):
    assert adjust(flags) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "o").exists()


def test_a_station_table_in_and_out(adjust, example, tmp_path):
    point = example.obs.tas.isel(lat=1, lon=1)
    rows = [
        f"=1+1,{point.lat:f},{point.lon:f},{t.strftime('%Y-%m-%d')},{x}"
        for t, x in zip(point.time.values, point.values, strict=True)
    ]
    (tmp_path / "s.csv").write_text("\n".join(["station,lat,lon,date,tas", *rows]))
    assert adjust("--obs s.csv --units tas=degC --method scale --out o.csv") == 0
    table = xdownscale.open("o.csv")
    assert (table.station, table.tas.units) == ("=1+1", "degC")
    np.testing.assert_allclose(
        table.tas, example.sim.tas.downscale.scale(point, example.hist), atol=1e-4
    )


@pytest.mark.parametrize("target", ["eobs", "stations"])
def test_the_iberian_future(data, real, target, tmp_path):
    files = {"obs": target, "hist": "gcm_historical", "sim": "gcm_rcp85"}
    flags = [f"--{role}={data}/iberia/{name}.nc" for role, name in files.items()]
    assert main(["adjust", *flags, "--method=qdm", f"--out={tmp_path}/o.zarr"]) == 0
    obs, hist, sim = (real(f"iberia/{name}").tas for name in files.values())
    warming = (sim.mean("time") - hist.mean("time")).downscale.regrid(obs)
    out = xdownscale.open(tmp_path / "o.zarr").tas
    np.testing.assert_allclose(out.mean("time"), obs.mean("time") + warming, atol=0.1)


def test_the_demo_reduces_the_error(tmp_path, capsys):
    assert main(["demo", "--out", str(tmp_path / "demo.zarr")]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    errors = [
        (float(row[2]), float(row[3]))
        for row in rows
        if row[:2] in (["tas", "degC"], ["pr", "mm/day"])
    ]
    assert len(errors) == 2
    assert all(after < before / 5 for before, after in errors)
    assert xdownscale.open(tmp_path / "demo.zarr").sizes["time"] == 10950


@pytest.mark.parametrize("flags", ["--sim-period 2095", "--sim year.nc --context model.zarr"])
def test_a_short_piece_is_adjusted_within_its_run(adjust, example, flags, capsys):
    example.sim.sel(time="2095").to_netcdf("year.nc")
    assert adjust(f"--out o.nc --method qdm {flags}") == 0
    assert "context" not in capsys.readouterr().err
    run = xr.concat([example.hist, example.sim], "time")
    expected = run.downscale.qdm(example.obs, example.hist).sel(time="2095")
    xr.testing.assert_equal(xr.load_dataset("o.nc"), expected)


def test_the_context_keeps_to_the_months_of_training(adjust, example):
    obs, run = (
        each.sel(time=each.time.dt.month == 7)
        for each in (example.obs, xr.concat([example.hist, example.sim], "time"))
    )
    obs.to_netcdf("july.nc")
    assert adjust("--out o.nc --method qdm --obs july.nc --sim-period 2095-07") == 0
    expected = run.downscale.qdm(obs, example.hist).sel(time="2095")
    xr.testing.assert_equal(xr.load_dataset("o.nc"), expected)
    assert adjust("--out p.nc --method cfm --context model.zarr") == 2
