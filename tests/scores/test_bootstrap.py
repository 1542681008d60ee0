"""Percentile indices where ties and gaps change what a resampled threshold is."""

import numpy as np
import pytest
import xarray as xr

import xdownscale  # noqa: F401

YEARS = 8


def threshold(windows, p):
    """Hyndman and Fan's type 8, by row."""
    x, n = np.sort(windows), np.isfinite(windows).sum(axis=1)
    place = np.clip(1 / 3 + p * (n + 1 - 1 / 3 - 1 / 3) - 1, 0, n - 1)
    i, rows = (place + 1e-9).astype(int), np.arange(len(x))
    share = np.where(place - i > 1e-9, place - i, 0)
    return (1 - share) * x[rows, i] + share * x[rows, np.minimum(i + 1, n - 1)]


@pytest.mark.parametrize("decimals", [0, 9])
@pytest.mark.parametrize("lost", [0, 0.2])
def test_the_bootstrap_equals_every_exchange_of_years(decimals, lost):
    random = np.random.default_rng(0)
    x = random.normal(10, 5, (YEARS, 365)).round(decimals)
    x[random.random(x.shape) < lost] = np.nan
    time = xr.date_range("2001", periods=x.size, calendar="noleap", use_cftime=True)
    data = xr.DataArray(x.ravel(), {"time": time}, name="tasmax", attrs={"units": "degC"})
    found = data.skill.climdex(indices=["tx10p", "tx90p"], max_missing=None)
    windows = x[:, (np.arange(365)[:, None] + np.arange(-2, 3)) % 365]
    for name, p, passes in (("tx10p", 0.1, np.less), ("tx90p", 0.9, np.greater)):
        for year in range(YEARS):
            kept = np.delete(windows, year, axis=0)
            passed = [passes(x[year], threshold(np.hstack([*kept, one]), p)) for one in kept]
            assert float(found[name][year]) == pytest.approx(100 * np.mean(passed), abs=1e-10)
