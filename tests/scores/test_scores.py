import warnings

import hypothesis
import numpy as np
import pytest
import xarray as xr
from helpers import no_computing, rain, series
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from xdownscale import InputError

RANDOM = np.random.default_rng(0)
X, TRUTH, BASE = RANDOM.normal(size=(3, 730)) * [[1.2], [1], [2]] + [[0.1], [0], [1]]


@hypothesis.example(7, 7, 0, False)
@given(st.integers(1, 300), st.integers(1, 300), st.integers(0, 3), st.booleans())
def test_ks_equals_scipy_under_ties(n, m, digits, equal):
    random = np.random.default_rng(n * m)
    a, b = (
        random.normal(size=n).round(digits),
        random.normal(0.3, size=n if equal else m).round(digits),
    )
    found = series(a).skill.ks(series(b))
    with warnings.catch_warnings(record=True) as gave_up:
        warnings.simplefilter("always", RuntimeWarning)
        statistic, pvalue = stats.ks_2samp(a, b)[:2]
    # SciPy gives up the exact sum where that rounds to just over 1.
    expected = statistic, 1 if gave_up and pvalue > 0.99 else pvalue
    np.testing.assert_allclose([found.statistic, found.pvalue], expected, rtol=1e-9)


@pytest.mark.parametrize("sizes", [(9000, 8000), (12000, 11000)])
def test_ks_of_long_series(sizes):
    a, b = (np.random.default_rng(n).gamma(0.5, size=n).round(1) for n in sizes)
    found = rain(np.append(a, np.nan)).skill.ks(rain(b * 1.03))
    expected = stats.ks_2samp(a, b * 1.03)[:2]
    np.testing.assert_allclose([found.statistic, found.pvalue], expected, rtol=1e-8)


def test_ties_survive_float32_and_other_units():
    tenths = np.tile(X.round(1), 2)
    for same in (series(tenths.astype("f4")), series((tenths + 273.15).astype("f4"), units="K")):
        assert same.skill.ks(series(tenths)).statistic == 0
        for limit in (0.1, 0.3, 0.7):
            assert same.skill.exceedance(f"{limit} degC") == (tenths > limit).mean()
    drizzle = rain(np.full(365, 0.7, "f4"))
    assert drizzle.skill.drought(wet_threshold=0.7).dry_days.sum() == 0
    assert drizzle.skill.climdex(rnnmm=0.7).rnnmm == 365


def test_plain_scores_in_other_units_and_by_season():
    x, truth = series(X + 273.15, units="K"), series(TRUTH)
    x["time"] = x.time + np.timedelta64(12, "h").item()
    summer = (truth.time.dt.season == "JJA").values
    a, b = X[summer], TRUTH[summer]
    edges = np.histogram_bin_edges([a, b], 50)
    expected = {
        "bias": a.mean() - b.mean(),
        "mae": abs(a - b).mean(),
        "rmse": np.sqrt(((a - b) ** 2).mean()),
        "r2": 1 - ((a - b) ** 2).mean() / b.var(),
        "pdf_score": np.minimum(*(np.histogram(v, edges)[0] for v in (a, b))).sum() / len(a),
    }
    for name, value in expected.items():
        found = getattr(x.skill, name)(truth, group="season")
        assert found.sel(season="JJA") == pytest.approx(value, abs=1e-10), name
    assert x.skill.pdf_score(truth, width="100 K") == 1


def test_daily_scores_refuse_other_dates():
    for other in (series(TRUTH, start="2002"), series(TRUTH[:-1])):
        for name in ("mae", "rmse", "r2"):
            with pytest.raises(InputError, match=f"{name} compares day by day.*730 steps"):
                getattr(series(X).skill, name)(other)
        with pytest.raises(InputError, match="dates do not match"):
            series(X).skill.categories(other, other, pairing="day")


def biweight(x):
    median = np.median(x)
    mad = np.median(abs(x - median))
    if mad == 0:
        return median
    u = (x - median) / (7.5 * mad)
    return median + np.average(x - median, weights=(1 - u**2) ** 2 * (abs(u) < 1))


@pytest.mark.parametrize("pairing", ["rank", "day"])
@pytest.mark.parametrize("masked", [False, True])
def test_categories_equal_numpy(pairing, masked):
    x, mask = series(X), np.random.default_rng(1).random(730) < (0.6 if masked else 2)
    parts = [(0, 1), (1, 3), (3, 6), (6, 10), (0, None), (-10, -6), (-6, -3), (-3, -1), (-1, None)]
    errors = [[] for _ in parts]
    for month in range(1, 13):
        a, t, b, m = (v[x.time.dt.month == month] for v in (X, TRUTH, BASE, mask))
        order = np.argsort(a if pairing == "rank" else b)
        t, b = (np.sort(v) if pairing == "rank" else v[order] for v in (t, b))
        for found, part in zip(errors, parts, strict=True):
            chosen = m[order][slice(*part)]
            if chosen.any():
                found.append([biweight(abs(v - t)[slice(*part)][chosen]) for v in (a[order], b)])
    own, base = np.array([np.mean(each, axis=0) for each in errors]).T
    where = series(mask, units=None) if masked else None
    found = x.skill.categories(series(TRUTH), series(BASE), pairing=pairing, where=where)
    np.testing.assert_allclose([found.mae, found.baseline_mae], [own, base])
    np.testing.assert_allclose(found.score, 100 * (1 - own / base))
    weights = [1, 2, 3, 4, 0, 4, 3, 2, 1]
    assert found.tail_score == pytest.approx(np.average(found.score, weights=weights))


def test_categories_pool_before_the_ratio_and_take_other_lengths():
    members = series(np.stack([X, 2 * X], 1))
    apart = members.skill.categories(series(TRUTH), series(BASE))
    pooled = members.skill.categories(series(TRUTH), series(BASE), pool="cell")
    np.testing.assert_allclose(
        pooled.score, 100 * (1 - apart.mae.mean("cell") / apart.baseline_mae[0])
    )
    line, longer = series(np.linspace(0, 1, 365)), series(np.linspace(0, 1, 730))
    found = line.copy(data=line + 1).skill.categories(longer, longer.copy(data=longer + 4), None)
    np.testing.assert_allclose(found.score, 75)


def test_removing_numerical_drizzle_is_no_skill():
    truth = rain(TRUTH.clip(0))
    found = truth.skill.categories(truth, rain(2 * TRUTH.clip(0) + 1e-10))
    np.testing.assert_array_equal(found.score[[0, 8]], [np.nan, 100])


def test_autocorrelation_never_crosses_a_gap():
    x = series(np.convolve(X, [1, 1, 1], "same"))
    winters = x.where(x.time.dt.season == "DJF")
    expected = [winters.to_series().autocorr(lag) for lag in (1, 2)]
    np.testing.assert_allclose(winters.dropna("time").skill.autocorrelation(2), expected)
    anomalies = (x.groupby("time.month") - x.groupby("time.month").mean()).to_series()
    assert x.skill.autocorrelation([3], anomalies=True) == pytest.approx(anomalies.autocorr(3))


def test_spatial_correlation_on_grids_and_stations(example):
    pr = example.obs.pr.astype(float)
    expected = np.mean([xr.corr(pr[:, 0, 0], other) for other in (pr[:, 0, 1], pr[:, 1, 0])])
    assert pr.skill.spatial_correlation()[0, 0] == pytest.approx(expected)
    stations = series(np.stack([X, TRUTH, BASE + X], 1))
    stations = stations.assign_coords(lat=("cell", [0, 0, 0]), lon=("cell", [179, 170, -179]))
    r = np.corrcoef(stations.T)
    np.testing.assert_allclose(stations.skill.spatial_correlation(), [r[0, 2], r[1, 0], r[2, 0]])


CALLS = {
    "categories": lambda s, e: s.categories(e.truth, e.sim),
    "ks": lambda s, e: s.ks(e.truth, "month"),
    "summary": lambda s, e: s.summary(e.truth),
    "autocorrelation": lambda s, e: s.autocorrelation(2),
    "return_levels": lambda s, e: s.return_levels([10], confidence=0.9, samples=50),
    "probability_ratio": lambda s, e: s.probability_ratio(e.hist, quantile=0.9, obs=e.obs),
    "drought": lambda s, e: s.drought(),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_lazy_writable_and_undisturbed_by_an_empty_cell(example, call, tmp_path):
    out = (example.truth * 1.1).map(lambda a: a.assign_attrs(example.truth[a.name].attrs))
    clean = call(out.skill, example)
    for array in out.values():
        array[:, 0, 0] = np.nan
    with no_computing():
        lazy = call(out.chunk(time=1000, lon=3).transpose("lon", "time", "lat").skill, example)
    lazy.downscale.to_zarr(tmp_path / "a.zarr")
    found = xr.open_zarr(tmp_path / "a.zarr").transpose(*clean.dims)
    for name in clean:
        xr.testing.assert_allclose(
            found[name].isel(lat=2),
            clean[name].isel(lat=2).transpose(*found[name].isel(lat=2).dims),
        )
        assert "truth" in name or found[name].isel(lat=0, lon=0).isnull().all(), name


def test_other_grids_and_one_sided_units_are_refused(example):
    with pytest.raises(InputError, match="truth is on another grid"):
        example.sim.tas.skill.bias(example.truth.assign_coords(lat=example.truth.lat + 0.1))
    with pytest.raises(InputError, match="Units on one side only"):
        series(X).skill.ks(series(X, units=None))
