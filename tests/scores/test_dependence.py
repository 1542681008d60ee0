import itertools

import numpy as np
import pytest
import xarray as xr
from helpers import no_computing, rain, series
from scipy.spatial.distance import cdist
from scipy.stats import spearmanr

from xdownscale import InputError, experiments


def weather(days, link, seed, gaps=0.0):
    rng = np.random.default_rng(seed)
    a, b, c = rng.normal(size=(3, days, 2))
    values = np.stack([10 + 3 * a, np.maximum(link * a + b, 0) ** 2, 1000 + 8 * (c - link * b)])
    values[rng.random(values.shape) < gaps] = np.nan
    psl = series(values[2], units="hPa", name="psl")
    return xr.Dataset({"tas": series(values[0]), "pr": rain(values[1]), "psl": psl})


def table(data, cell=0):
    return data.isel(cell=cell).to_dataarray().values.T


def correlations(x):
    pairs = itertools.combinations(x.T, 2)
    return np.array([spearmanr(a, b, nan_policy="omit").statistic for a, b in pairs])


def energy(x, y):
    x, y = (each[~np.isnan(each).any(axis=1)] for each in (x, y))
    x, y = x / y.std(axis=0, ddof=1), y / y.std(axis=0, ddof=1)
    return 2 * cdist(x, y).mean() - cdist(x, x).mean() - cdist(y, y).mean()


def test_ties_gaps_lengths_and_units_give_what_scipy_does():
    own, truth = weather(400, 0.1, 0, 0.05), weather(500, 0.9, 1, 0.1)
    kelvin = own.assign(tas=(own.tas + 273.15).assign_attrs(units="K"))
    found = kelvin.skill.dependence(truth.transpose()).isel(cell=1)
    x, y = table(own, 1), table(truth, 1)
    assert found.pair.values.tolist() == ["tas, pr", "tas, psl", "pr, psl"]
    np.testing.assert_allclose(found.correlation_error, correlations(x) - correlations(y))
    np.testing.assert_allclose(found.mean_error, abs(correlations(x) - correlations(y)).mean())
    np.testing.assert_allclose(found.energy_distance, energy(x, y))


@pytest.mark.parametrize("link", [0.0, 0.6, 3.0])
def test_projections_are_close_to_all_distances(link):
    own, truth = weather(1200, link, 0), weather(1000, 0.9, 1)
    expected = energy(table(own), table(truth))
    found = own.skill.dependence(truth).energy_distance
    assert found[0] == pytest.approx(expected, rel=0.04)
    assert own.skill.dependence(truth, directions=None).energy_distance[0] == pytest.approx(
        expected
    )
    np.testing.assert_allclose(
        own[["psl", "tas", "pr"]].skill.dependence(truth).energy_distance, found
    )


def test_groups_members_and_chunks():
    own, truth = weather(730, 0.1, 0), weather(1095, 0.9, 1)
    members = xr.concat([weather(730, 0.5, 2), own], "member")
    with no_computing():
        lazy = members.chunk(time=100, cell=1).skill.dependence(truth, "month")
    xr.testing.assert_equal(lazy.compute(), members.skill.dependence(truth, "month"))
    x, y = (table(each.sel(time=each.time.dt.month == 3)) for each in (own, truth))
    found = lazy.sel(month=3).isel(member=1, cell=0)
    np.testing.assert_allclose(found.rank_correlation, correlations(x))
    np.testing.assert_allclose(found.energy_distance, energy(x, y))


def test_a_desert_keeps_its_other_pairs_and_the_sea_has_none():
    own, truth = weather(300, 0.1, 0), weather(300, 0.9, 1)
    truth["pr"][:, 0] = 0
    found = own.skill.dependence(truth.where(truth.cell == 0))
    assert found.correlation_error[0].isnull().values.tolist() == [True, False, True]
    assert found.mean_error[0] == abs(found.correlation_error[0, 1])
    assert found.energy_distance.isnull().values.tolist() == [False, True]
    assert found.mean_error[1].isnull()


def test_refusals():
    own = weather(50, 0, 0)
    for data, truth, words in (
        (own.tas, own, "must be an xarray.Dataset"),
        (own, None, "truth must be"),
        (own[["tas"]], own, "two variables"),
        (own.assign(psl=own.psl.expand_dims(level=2)), own, "same cells"),
    ):
        with pytest.raises(InputError, match=words):
            data.skill.dependence(truth)
    with pytest.raises(InputError, match="directions"):
        own.skill.dependence(own, directions=0)


def test_aspects_of_datasets_and_their_figure(example):
    pytest.importorskip("matplotlib")
    from xdownscale import plot

    sim, truth = (each.isel(time=slice(730)) for each in (example.sim, example.truth))
    found = experiments.compare_aspects({"raw": sim, "coarse": experiments.coarsen(sim, 2)}, truth)
    alone = sim.skill.dependence(truth, "month")
    np.testing.assert_allclose(found.mean_error.sel(series="raw"), alone.mean_error.mean("month"))
    np.testing.assert_allclose(found.energy_distance.sel(series="truth"), 0, atol=1e-12)
    single = experiments.compare_aspects({"raw": sim.pr}, truth.pr)
    np.testing.assert_allclose(
        found.pr_spell_below.sel(series=["raw", "truth"]), single.spell_below
    )
    drawn = [line.get_xdata()[0] for line in plot.dependence({"raw": alone}).lines[:2]]
    np.testing.assert_allclose(
        drawn, [alone.rank_correlation.median(), alone.truth_correlation.median()]
    )
    lines = plot.aspects(found, "rank_correlation").get_legend().get_texts()
    assert [text.get_text() for text in lines] == ["raw", "coarse", "truth"]
