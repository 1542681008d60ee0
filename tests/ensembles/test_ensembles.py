import itertools
import warnings

import numpy as np
import pytest
import xarray as xr
from helpers import no_computing, series, years
from scipy import stats

from xdownscale import InputError, ensembles


def distance(metric, pooled, truth):
    pooled = pooled[~np.isnan(pooled)]
    if metric == "ks":
        return stats.ks_2samp(pooled, truth, method="asymp").statistic
    both = np.sort(np.r_[pooled, truth])
    f, g, h = (np.searchsorted(np.sort(x), both, "right") / len(x) for x in (pooled, truth, both))
    return (
        len(pooled)
        * len(truth)
        / len(both) ** 2
        * ((f - g)[h < 1] ** 2 / (h * (1 - h))[h < 1]).sum()
    )


def brute_force(metric, members, truth, size):
    subsets = itertools.combinations(range(len(members)), size)
    return min(distance(metric, members[list(each)].ravel(), truth) for each in subsets)


@pytest.mark.parametrize("metric", ["ks", "ad"])
def test_equals_brute_force_on_real_models_with_ties(real, metric):
    tas = real("ensemble/cmip5_tas_pnw_mon").tas.sel(scen="historical", run="run1", drop=True)
    tas = years(tas, 1969, 2001).dropna("model").astype(float).round(1).assign_attrs(units="K").T
    members, truth = tas[:10], tas[10]
    found = ensembles.select_subset(members, truth, "model", metric)
    assert found.selected.dims == ("size", "model") and (found.gap == 0).all()
    for size, selected in zip(range(1, 11), found.selected.values, strict=True):
        best = brute_force(metric, members.values, truth.values, size)
        assert selected.sum() == size
        assert found.distance.sel(size=size) == pytest.approx(best)
        assert distance(metric, members.values[selected].ravel(), truth.values) == pytest.approx(
            best
        )
    if metric == "ks":
        solved = ensembles.select_subset(members, truth, "model", solver="milp")
        xr.testing.assert_allclose(solved[["distance", "gap"]], found[["distance", "gap"]])


def ensemble(count, length=60):
    random = np.random.default_rng(0)
    x = random.normal(size=(length, count + 1)) + random.normal(size=count + 1)
    return series(x[:, 1:], freq="YS"), series(x[:, 0], freq="YS")


def test_the_ad_statistic_orders_as_scipys():
    members, truth = ensemble(6)
    ours = [
        ensembles.select_subset(members[:, [k]], truth, "cell", "ad").distance.item()
        for k in range(6)
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = [stats.anderson_ksamp([x, truth], False).statistic for x in members.T]
    assert np.corrcoef(ours, theirs)[0, 1] == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("solver", ["exact", "milp"])
def test_lazy_with_missing_values_and_members(solver):
    members, truth = ensemble(7)
    members[:25, 1] = members[:40, 2] = members[:, 6] = np.nan
    with no_computing():
        found = ensembles.select_subset(members.chunk(cell=2), truth, "cell", solver=solver)
    found = found.compute()
    expected = [brute_force("ks", members.values.T[:6], truth.values, k) for k in range(1, 7)]
    np.testing.assert_allclose(found.distance, [*expected, np.nan])
    assert not found.selected[:, 6].any()


def test_large_ensembles_report_their_gap_or_are_refused():
    members, truth = ensemble(60)
    found = ensembles.select_subset(members, truth, "cell", sizes=20, time_limit=1e-3)
    assert found.selected.sum() == 20 and 0 < found.gap <= found.distance
    for options in ({"metric": "ad"}, {"solver": "exact"}):
        with pytest.raises(InputError, match="all subsets of 60 members would take"):
            ensembles.select_subset(members, truth, "cell", **options)


def test_cross_validated_size():
    members, truth = ensemble(6, 90)
    periods, curves = [(2001, 2030), (2031, 2060), (2061, 2090)], []
    for train, test in itertools.permutations(periods, 2):
        selected = ensembles.select_subset(
            years(members, *train), years(truth, *train), "cell"
        ).selected
        x, t = years(members, *test).values, years(truth, *test).values
        curve = xr.DataArray([distance("ks", x[:, s].ravel(), t) for s in selected.values])
        curves.append(curve.rolling(dim_0=3, center=True, min_periods=1).mean())
    found = ensembles.cross_validate_size(members, truth, "cell", periods)
    np.testing.assert_allclose(found.distance, np.mean(curves, axis=0))
    assert found.best_size == np.mean(curves, axis=0).argmin() + 1


def test_z_test():
    runs = xr.DataArray([[1.0, 1.1, 1.3, np.nan], [1, 1, 1, 1]], dims=("cell", "run"))
    found = ensembles.change_significance(
        xr.DataArray([1.3, 2], dims="cell"), runs, "run", kind="multiplicative"
    )
    z = 0.3 / np.std([1, 1.1, 1.3], ddof=1)
    np.testing.assert_allclose(
        [found.z, found.pvalue], [[z, np.nan], [2 * stats.norm.sf(z), np.nan]]
    )


def test_the_signal_of_several_models_is_their_median():
    signal, runs = (xr.DataArray(x, dims="run") for x in ([1.0, 2, 30], [0.0, 2, 4]))
    assert ensembles.change_significance(signal, runs, "run", kind="additive").z == 1
