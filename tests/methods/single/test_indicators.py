import numpy as np
import pytest
import xarray as xr
from helpers import no_computing, series, years


def corrected(o, h, f, name, units, kind=None, **coords):
    attrs = {"units": units} if units else {}
    o, h, f = (xr.DataArray(x, coords, name=name, attrs=attrs) for x in (o, h, f))
    return f.downscale.correct_indicator(o, h, kind)


@pytest.mark.parametrize(
    ("name", "units", "o", "h", "f", "expected"),
    [
        ("id", "d", 222, 3, 0, 219),
        ("id", None, 222, 3, 0, 219),
        ("x", "days/year", 222, 3, 0, 219),
        ("su", "days", 40, 0, 0, 40),
        ("su", "d", 2, 0, 183, 184),
        ("tr", "d", 0, 10, 30, 20),
        ("fd", "d", 5, 100, 40, 2),
        ("su", "d", 300, 36, 201, 333),  # half of the way to 366
        ("su", "d", 3000, 360, 460, 3100),  # summed over years
        ("cdd", "d", 300, 100, 200, 400),
        ("wet", "days/month", 27, 11, 21, 29),
        ("tx90p", "%", 12, 8, 100, 100),
        ("tn10p", "%", 8, 10, 1, 0.8),
        ("anomaly", "%", -5, 10, -20, -35),
        ("hurs", "%", 90, 60, 80, 95),
        ("hurs", "1", 0.9, 0.6, 0.8, 0.95),
        ("wet_fraction", "1", 0.8, 0.2, 0.6, 0.9),
        ("dry_spells", "1", 11, 1, 0, 10),
        ("spi", "1", -0.5, 0.1, -1, -1.6),
        ("uas", "m/s", 2, 0.5, 1, 2.5),
        ("total", "mm", 80, 20, 30, 120),
        ("total", "mm", 80, 8, 10, 85),
        ("r99ptot", "mm", 30, 0.01, 10.01, 40),
        ("total", "mm", 30, 0.01, 0, 29.99),
    ],
)
def test_each_kind_of_statistic(name, units, o, h, f, expected):
    assert float(corrected(o, h, f, name, units)) == pytest.approx(expected)
    assert float(corrected(o, h, h, name, units)) == pytest.approx(o)


def test_an_explicit_kind_is_taken_at_its_word():
    assert corrected(222, 3, 6, "id", "d", "multiplicative") == 444
    assert corrected(5, 100, 40, "fd", "d", "additive") == -55


def test_counts_keep_within_their_period():
    full = corrected([25, 25], [5, 5], [31, 30], "dry_days", "d", month=[1, 4])
    np.testing.assert_allclose(full, [31, 30])
    obs, hist = (xr.DataArray(x, attrs={"units": "d"}) for x in (25.0, 5.0))
    sim = series([31.0, 28, 31, 30, np.nan], units="d", name="su", freq="MS")[::-1]
    with no_computing():
        out = sim.chunk().downscale.correct_indicator(obs, hist)
    np.testing.assert_allclose(out, sim)
    sim = series([360.0, 360], units="d", name="su", freq="YS", calendar="360_day")
    np.testing.assert_allclose(sim.downscale.correct_indicator(obs, hist), 360)


def test_kugluktuk_keeps_its_icing_days(real):
    obs, run = (
        real(f"canada/{name}").tasmax.sel(location="Kugluktuk")
        for name in ("ahccd_1950-2013", "CanESM2_1950-2100")
    )
    obs, hist, sim = years(obs, 1971, 2000), years(run, 1971, 2000), years(run, 2071, 2100)
    o, h, f, adjusted = (
        x.skill.climdex(indices="id").id.mean("time", keep_attrs=True)
        for x in (obs, hist, sim, sim.downscale.qdm(obs, hist))
    )
    assert float(f.downscale.correct_indicator(o, h)) == pytest.approx(float(adjusted), abs=50)
