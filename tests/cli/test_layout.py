import numpy as np
import pandas as pd
import pytest

import xdownscale
from xdownscale.cli import main

A, B = np.random.default_rng(0).uniform(1, 9, (2, 365)).round(1)
WIDE = pd.DataFrame({"date": pd.date_range("2001-01-01", periods=365), "A": A, "B": B})


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def totals(flags):
    assert main(f"climdex {flags} --units pr=mm --indices prcptot --out out.nc".split()) == 0
    return xdownscale.open("out.nc").prcptot.values.ravel()


def test_columns():
    WIDE.to_csv("a.csv", index=False, header=False)
    np.testing.assert_allclose(totals("a.csv --columns date,,pr"), B.sum())


def test_station_column():
    WIDE.melt("date", var_name="Which", value_name="pr").to_csv("a.csv", index=False)
    np.testing.assert_allclose(totals("a.csv --station-column Which"), [A.sum(), B.sum()])


@pytest.mark.parametrize("sheet", ["1", "7"])
def test_a_sheet_by_number_or_by_a_name_that_is_one(sheet):
    pytest.importorskip("openpyxl")
    with pd.ExcelWriter("a.xlsx") as book:
        WIDE.assign(A=B).to_excel(book, sheet_name="old", index=False)
        WIDE.to_excel(book, sheet_name="7", index=False)
    np.testing.assert_allclose(totals(f"a.xlsx --stations pr --sheet {sheet}"), [A.sum(), B.sum()])


def test_sim_has_the_layout_of_hist_when_it_is_hist():
    WIDE.to_csv("obs.csv", index=False)
    WIDE.assign(A=2 * A, B=3 * B)[["date", "B", "A"]].to_csv("hist.csv", index=False)
    call = "adjust --method scale --obs obs.csv --hist hist.csv --out out.nc --stations pr(mm)"
    assert main(f"{call} --layout-of obs hist".split()) == 0
    out = xdownscale.open("out.nc").pr
    np.testing.assert_allclose(out.transpose("station", "time").sel(station=["A", "B"]), [A, B])
