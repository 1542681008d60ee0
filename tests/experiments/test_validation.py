import numpy as np
import pytest
import xarray as xr
from helpers import no_computing, rain, series, years
from scipy import stats

from xdownscale import InputError, experiments


@pytest.mark.parametrize("name", ["tasmax", "pr"])
def test_the_residual_bias_is_the_difference_of_the_changes(real, name):
    obs = real("canada/ahccd_1950-2013")[name].astype(float)
    model = years(real("canada/CanESM2_1950-2100")[name], 1950, 2013).astype(float)
    with pytest.warns(UserWarning, match="internal variability.*compare_aspects"):
        found = experiments.holdout(obs, model, experiments.split_last(obs, 30))
    x, y = (
        [years(s, *span).mean("time") for span in ((1984, 2013), (1950, 1983))]
        for s in (model, obs)
    )
    combine = np.subtract if name == "tasmax" else np.divide
    np.testing.assert_allclose(found.simulated_change, combine(*x), rtol=1e-9)
    np.testing.assert_allclose(found.observed_change, combine(*y), rtol=1e-9)
    np.testing.assert_allclose(found.residual_bias, combine(combine(*x), combine(*y)), rtol=1e-8)


def test_holdout_is_lazy_by_fold_and_across_grids(example):
    model = experiments.coarsen(example.hist.tas, 2).chunk()
    with no_computing():
        found = experiments.holdout(
            example.obs.tas, model, experiments.split_kfold(model, 2), free_running=False
        )
    assert found.residual_bias.dims == ("fold", "lat", "lon")
    np.testing.assert_allclose(
        found.residual_bias, found.simulated_change - found.observed_change, atol=1e-4
    )


def test_splits():
    x = series(np.repeat([0.0, 5, 1, 4, 2, 9], 365))[:-200]
    assert experiments.split_extreme(x, 2).test_years == (2002, 2004)  # 2006 is not whole
    assert experiments.split_extreme(x, 1, "lower").test_years == (2001,)
    folds = experiments.split_kfold(x, 3)
    xr.testing.assert_equal(xr.concat([fold.test(x) for fold in folds], "time"), x)
    assert all(len(fold.train(x)) + len(fold.test(x)) == len(x) for fold in folds)
    last = experiments.split_last(x.sel(time=x.time.dt.season == "DJF"), 1).test(x)
    assert (last.time.dt.year[0], last.time.dt.month[0]) == (2005, 12)
    assert set(experiments.split_seasons().test(x).time.dt.month.values) == {6, 7, 8}
    with pytest.raises(InputError, match="leaves none for training"):
        experiments.split_last(x, 6)
    with pytest.raises(InputError, match="not on the test days"):
        experiments.predict_held_out(x, x, folds, "cfm")


def test_aspects():
    truth = rain(np.tile([0.0, 0, 0, 2, 2], 73 * 3) * np.repeat([1, 2, 3], 365))
    other = rain(np.tile([0.0, 5], 600) / 86400, units="kg m-2 s-1")
    found = experiments.compare_aspects(other, truth)
    np.testing.assert_allclose([found.spell_below, found.spell_above], [[1, 3], [1, 2]])
    assert found.interannual_std.sel(series="truth") == pytest.approx(0.8)
    assert found.autocorrelation.sel(series="series") == pytest.approx(-1, abs=0.01)


def test_drought_cross_validations(real):
    pr = real("canada/ahccd_1950-2013").pr.sel(location="Vancouver")
    errors = experiments.cross_validate_observed(pr, (1950, 1979), (1980, 2009))
    assert abs(errors.total.sel(treatment="cfm")).max() < 0.01
    dry = abs(errors.dry_days).mean("month")
    assert dry.sel(treatment="qp") < 0.02 < dry.sel(treatment="cfm")
    assert errors.total.notnull().all()


def test_inter_model_errors():
    base = np.random.default_rng(0).gamma(0.5, 5, (730, 1))
    hist, sim = rain(base * [1, 2, 3]), rain(base * [1, 2, 3] * [1.1, 1.2, 1.5], start="2091")
    errors = experiments.cross_validate_models(hist, sim, "cell", ["correct_indicator", "cfm"])
    change = np.array([1.1, 1.2, 1.5])
    expected = np.where(np.eye(3), np.nan, change / change[:, None] - 1)
    np.testing.assert_allclose(errors.total.sel(month=3), [expected] * 2, atol=2e-3)


def test_toy_model_equals_its_closed_form():
    found = experiments.toy_model(0.81, spreads=[1, 2], trends=[1, 3])
    z, sf = stats.norm.ppf(11 / 12), stats.norm.sf
    assert np.log10(found.probability_ratio.sel(spread=1, trend=1)) == pytest.approx(
        0.77, abs=0.005
    )
    wrong = found.sel(spread=2, trend=3)
    assert wrong.probability_ratio == pytest.approx(sf(z, 0, 2) / sf(z, -2.43, 2))
    assert wrong.jeon_ratio == pytest.approx(sf(2 * z, 0, 2) / sf(2 * z, -2.43, 2))


def test_model_as_truth_equals_numpy():
    random = np.random.default_rng(1)
    x = random.normal(size=(120, 4)) + [0, 0.3, -0.3, 3] + np.linspace(0, 1, 120)[:, None]
    periods = [(2001, 2040), (2041, 2080), (2081, 2120)]
    treatments = {n: n for n in ("pooled", "jeon", "subset")} | {
        "scale": {"method": "scale", "group": None}
    }
    found = experiments.model_as_truth(
        series(x, freq="YS"), "cell", periods, treatments, quantile=0.8
    )
    last = found.isel(truth=0, period=2)
    (past, truth), (hist, pool) = x[40:, 0].reshape(2, 40), x[40:, 1:].reshape(2, 40, 3)
    limit = np.quantile(past, 0.8)
    chances = [(pool > limit).mean(), (pool > np.quantile(hist, 0.8)).mean()]
    np.testing.assert_allclose(
        last.exceedance_error[:2], abs(np.array(chances) - (truth > limit).mean())
    )
    ratio = chances[0] / (hist > limit).mean() / ((truth > limit).mean() / 0.2)
    assert last.ratio_error[0] == pytest.approx(abs(np.log2(ratio)))
    scaled = pool - hist.mean(axis=0) + past.mean()
    assert last.ks.sel(treatment="scale") == pytest.approx(
        stats.ks_2samp(scaled.ravel(), truth).statistic
    )
    assert last.ks.sel(treatment="subset") < last.ks.sel(treatment="pooled")


def test_the_subset_is_chosen_without_the_test_period():
    x = np.tile(np.arange(20.0), 2)[:, None] + np.repeat([[0, 0, 50], [0, 50, 0]], 20, axis=0)
    found = experiments.model_as_truth(
        series(np.vstack([x[:20], x[:20], x]), freq="YS"),
        "cell",
        [(first, first + 19) for first in range(2001, 2081, 20)],
        ["subset"],
        training=1,
    )
    # The member that equals the truth until the last period shares no value with it there.
    np.testing.assert_allclose(found.ks.isel(truth=0, treatment=0), [0, 0, 0, 1])


def test_aspects_leave_out_gaps_and_broken_years():
    x = rain(np.repeat([2.0, 4, 6, 50], 365)[:-300]).drop_isel(time=100)
    found = experiments.compare_aspects(x, x).sel(series="truth")
    assert found.spell_above == pytest.approx(len(x) / 2)
    departure = x.groupby("time.month") - x.groupby("time.month").mean()
    expected = departure.groupby("time.year").mean()[:3].std(ddof=1)
    assert found.interannual_std == pytest.approx(float(expected))
