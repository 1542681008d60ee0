from html.parser import HTMLParser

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


def test_the_report_stands_alone_and_users_text_stays_text(example, tmp_path):
    name, words = "t<b>&", '</h2><script>alert(1)</script>"$\\bad{$ 气温'
    for role in ("sim", "truth"):
        getattr(example, role).tas.rename(name).assign_attrs(long_name=words).to_netcdf(
            tmp_path / f"{role}.nc"
        )
    sim, page = f"{tmp_path}/sim.nc", tmp_path / "report.html"
    flags = [
        "skill",
        f"--sim={sim}",
        f"--baseline={sim}",
        f"--truth={tmp_path}/truth.nc",
        f"--report={page}",
    ]
    assert main(flags) == 0
    tags, text, parser = [], [], HTMLParser()
    parser.handle_starttag, parser.handle_data = (
        lambda tag, attrs: tags.append((tag, dict(attrs))),
        text.append,
    )
    parser.feed(page.read_text("utf-8"))
    assert f"{name}: {words}" in text
    assert not {"script", "b", "link"} & {tag for tag, _ in tags}
    assert [attrs["src"][:15] for _, attrs in tags if "src" in attrs] == ["data:image/png;"] * 6
    assert main(flags) == 2


def test_group_and_pairing_reach_the_categories(example, flags, tmp_path):
    assert main([*flags, "--group=season", "--pairing=day", f"--out={tmp_path}/scores.nc"]) == 0
    out = xdownscale.open(tmp_path / "sim.nc")
    expected = out.skill.categories(example.truth, example.sim, "season", "day").tas_score
    xr.testing.assert_allclose(xdownscale.open(tmp_path / "scores.nc").tas_score, expected)
