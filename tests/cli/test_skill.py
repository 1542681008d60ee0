import pytest
import xarray as xr

import xdownscale
from xdownscale.cli import main


@pytest.fixture
def flags(example, tmp_path):
    out = example.sim.downscale.qdm(example.obs, example.hist)
    for name, data in (("sim", out), ("truth", example.truth), ("baseline", example.sim)):
        data.to_netcdf(tmp_path / f"{name}.nc")
    return ["skill", *(f"--{name}={tmp_path}/{name}.nc" for name in ("sim", "truth", "baseline"))]


def test_prints_and_writes_what_the_library_gives(example, flags, tmp_path, capsys):
    assert main([*flags, f"--out={tmp_path}/scores.zarr"]) == 0
    out = xdownscale.open(tmp_path / "sim.nc")
    expected = out.skill.categories(example.truth, example.sim).tas_score.compute()
    xr.testing.assert_allclose(xdownscale.open(tmp_path / "scores.zarr").tas_score, expected)
    row = ["tas", *(f"{x:.0f}" for x in expected.median(["lat", "lon"]).values)]
    assert row in [line.split() for line in capsys.readouterr().out.splitlines()]


def test_never_overwrites_an_input(flags, tmp_path, capsys):
    assert main([*flags, f"--out={tmp_path}/truth.nc", "--overwrite"]) == 2
    assert "also an input" in capsys.readouterr().err


def test_demo_improves_on_the_raw_model(tmp_path, capsys):
    assert main(["demo", f"--out={tmp_path}/demo.zarr"]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines() if line.startswith("tas")]
    assert float(rows[0][-1]) < float(rows[0][-2]) / 10
    assert min(map(float, rows[1][1:])) > 50
