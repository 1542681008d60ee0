import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xdownscale
from xdownscale import synthetic
from xdownscale.cli import main
from xdownscale.scores.audit import verdict

pytest.importorskip("matplotlib")
STUDY = "study --runs CMIP6 --obs obs.nc --out study.zarr "
SHORT = "--method scale --variables tasmax --sim-period 1981-2030 --periods 2011-2030 "


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    sizes = {"models": 3, "members": 1, "shape": (2, 2), "years": (1981, 2070)}
    synthetic.archive(folder / "CMIP6", scenarios="ssp585", **sizes).to_netcdf(folder / "obs.nc")
    return folder


@pytest.fixture
def run(archive, tmp_path, monkeypatch, capsys):
    shutil.copytree(archive, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def command(flags, status=0):
        assert main((STUDY + flags).split()) == status, capsys.readouterr().err
        return "".join(capsys.readouterr())

    return command


def test_the_planted_change_is_found(run):
    said = run("--variables tasmax pr --levels 2 9 --summary answer.nc --report page.html")
    answer = xr.load_dataset("answer.nc").sel(scenario="ssp585")
    median = answer.sel(level=2, percentile=50).mean()
    assert float(median.tasmax) == pytest.approx(1.5 * (2 - 0.6), abs=0.3)
    assert float(median.pr) == pytest.approx(7 * (2 - 0.6), abs=5)
    assert (answer.tasmax_models.sel(level=[2, 9]).max(["lat", "lon"]) == [3, 0]).all()
    page = Path("page.html").read_text(encoding="utf-8")
    for text in (said, page[: page.index("<figure")]):
        assert "The 3 models agree on the sign at 4 of 4 places" in text
        assert "at 9 K of global warming: no run gets there" in text
    assert page.count("<figure") == 4  # a plume and a map of each variable
    assert page[page.index("Audits") :].count("ssp585/SYN-") == 3


def test_stations_in_a_table_give_the_indices_of_plain_xarray(run):
    cell = xr.load_dataset("obs.nc").isel(lat=0, lon=0)
    table = cell.tasmax.to_series().rename("tasmax (degC)").rename_axis("date")
    table.to_csv("station.csv")
    where = f"--obs station.csv --position {float(cell.lat)} {float(cell.lon)} "
    run(SHORT + where + "--indices txx --summary answer.csv")
    changes = []
    for node in xdownscale.open_runs("study.zarr").leaves:
        hottest = node.tasmax.groupby("time.year").max().values.ravel()
        changes.append(hottest[30:].mean() - hottest[:30].mean())
    answer = pd.read_csv("answer.csv").set_index("percentile")
    np.testing.assert_allclose(answer["txx (K)"], np.percentile(changes, [10, 50, 90]), atol=1e-3)


def test_a_dry_run_plans_and_writes_nothing(run):
    shutil.rmtree(next(Path("CMIP6").rglob("SYN-2/ssp585/*/day/pr")))
    said = run("--variables tasmax pr --periods 2041-2060 --summary answer.nc --dry-run")
    assert "Runs found: 2" in said
    assert "SYN-2" in said[said.index("Left out: 1") :]
    assert "MiB before compression" in said
    assert sorted(path.name for path in Path().iterdir()) == ["CMIP6", "obs.nc"]


def test_a_rerun_does_only_the_run_that_was_damaged(run):
    file = min(Path("CMIP6").rglob("tasmax_day_SYN-2_ssp585*.nc"))
    whole = file.read_bytes()
    file.write_bytes(whole[: len(whole) // 2])
    said = run(SHORT + "--summary answer.nc")
    assert "Runs written: 2." in said
    assert file.name in said
    file.write_bytes(whole)
    assert "Runs written: 1. Already there: 2." in run(SHORT + "--summary answer.nc")
    assert (xr.load_dataset("answer.nc").tasmax_models == 3).all()


def test_names_in_files_stay_text_on_the_page(run):
    (Path("CMIP6") / "<script>.nc").write_text("no NetCDF")
    run(SHORT + "--models SYN-1 --report page.html")
    assert "<script>" not in Path("page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--indices txx", "needs --levels"),
        ("--levels 2 --periods 2041-2060", "not allowed with"),
        ("--periods 2060-2041", "not a span of years"),
        ("--periods 2041-2060 --summary answer.xlsx", "must end in .nc or .csv"),
        ("--periods 2041-2060 --summary obs.nc", "also an input"),
        ("--periods 2041-2060 --models SYN-1 --indices hottest", "hottest"),
        ("--periods 2041-2060 --models SYN-1 --base 1901-1930", "1901"),
        ("--periods 2141-2160 --models SYN-1", "2141"),
        ("--train-period 1901-1930", "nothing in 1901"),
    ],
)
def test_what_cannot_be_done_is_refused_before_any_work(run, flags, cause):
    assert cause in run(flags, status=2)
    assert not Path("study.zarr").exists()


def test_the_audits_are_told_the_kind_that_the_method_was(run, monkeypatch):
    kinds, align = [], verdict.align
    monkeypatch.setattr(verdict, "align", lambda *given: kinds.append(given[1]) or align(*given))
    short = SHORT.replace("tasmax", "pr")
    run(short + "--models SYN-1 --kind additive --report page.html")
    assert kinds == ["additive"]
