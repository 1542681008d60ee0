import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from helpers import series

from xdownscale import InputError, experiments, plot


def test_qq_is_in_the_units_of_truth_with_the_tails_marked():
    x = np.random.default_rng(0).normal(size=1000)
    ax = plt.subplots()[1]
    assert plot.qq({"raw": series(x + 275.15, units="K")}, series(x), ax=ax) is ax
    true, own = ax.lines[0].get_xydata().T
    np.testing.assert_allclose(own, true + 2)
    np.testing.assert_allclose(true[ax.lines[0].get_markevery()], np.sort(x)[np.r_[:10, -10:0]])
    assert ax.get_ylabel() == "tas (°C)"


def test_series_are_compared_on_the_cells_that_all_have(example):
    truth = example.truth.tas.copy()
    truth[:, 0] = np.nan
    expected = (example.sim.tas[:, 1:].astype(float) - 273.15).groupby("time.month").mean(...)
    np.testing.assert_allclose(
        plot.annual_cycle(example.sim.tas, truth).lines[0].get_ydata(), expected
    )
    assert plot.qq(example.sim.tas, truth).lines[0].get_ydata().min() == pytest.approx(
        float(example.sim.tas[:, 1:].min()) - 273.15, abs=1e-4
    )
    shares = plot.distributions(example.sim.tas, truth).patches[0].get_data().values
    assert shares.sum() == pytest.approx(100)


def test_a_coarse_series_is_drawn_on_the_cells_of_truth(example):
    coarse = experiments.coarsen(example.sim.tas, 2)
    drawn = [
        plot.annual_cycle(x, example.truth.tas)
        for x in (coarse, coarse.downscale.regrid(example.truth))
    ]
    np.testing.assert_allclose(*(ax.lines[0].get_ydata() for ax in drawn))


def test_scores_are_medians_and_maps_hold_the_values(example):
    scores = example.sim.tas.downscale.qm(example.obs, example.hist).skill.categories(
        example.truth, example.sim
    )
    np.testing.assert_allclose(
        plot.categories(scores).lines[0].get_ydata(), scores.score.median(["lat", "lon"])
    )
    np.testing.assert_allclose(
        plot.skill_map(scores.transpose(), 9).collections[0].get_array(),
        scores.score.sel(category=9),
    )
    with pytest.raises(InputError, match="Select first"):
        plot.bias_map(scores.mae)


def test_fields_keep_their_cells_and_share_units_and_colours(example):
    fine, truth = example.sim.tas, example.truth.tas
    coarse, day = experiments.coarsen(fine, 2), truth.indexes["time"][40].strftime("%Y-%m-%d")
    expected = [coarse[40] - 273.15, fine[40] - 273.15, truth[40]]
    limits = min(x.min() for x in expected), max(x.max() for x in expected)
    for maps in (
        plot.fields(coarse, fine, truth, day),
        plot.fields(coarse[40], fine[40], truth[40]),
    ):
        for ax, values in zip(maps, expected, strict=True):
            np.testing.assert_allclose(ax.collections[0].get_array(), values, atol=1e-4)
            np.testing.assert_allclose(ax.collections[0].get_clim(), limits, atol=1e-4)
    with pytest.raises(InputError, match="model has 0 time steps"):
        plot.fields(coarse, fine, truth, "1800-01-01")


def test_aspects_are_drawn_for_each_series(example):
    found = experiments.compare_aspects(
        example.hist.pr[:200], example.obs.pr[:200], correlogram=True
    )
    dots = plot.aspects(found, "wet_area").lines[:2]
    np.testing.assert_allclose([dot.get_xdata()[0] for dot in dots], found.wet_area)
    line = plot.correlogram(found).lines[1]
    np.testing.assert_allclose(line.get_xydata().T, [found.distance, found.correlogram[1]])


def test_a_winter_runs_from_december_to_february(example):
    winter = example.obs.sel(time=example.obs.time.dt.season == "DJF")
    ax = plot.annual_cycle(winter.tas)
    expected = winter.tas.astype(float).groupby("time.month").mean(...).sel(month=[12, 1, 2])
    np.testing.assert_allclose(ax.lines[0].get_xydata(), np.c_[ax.get_xticks(), expected])
    for each in (ax, plot.drought(winter.pr.skill.drought(), "dry_days")):
        assert [label.get_text() for label in each.get_xticklabels()] == ["Dec", "Jan", "Feb"]


@pytest.mark.parametrize("turn", [0, 360])
def test_coasts_pass_cape_finisterre(turn):
    pytest.importorskip("mpl_toolkits.basemap_data")
    places = {"lat": [42.0, 43, 44], "lon": np.array([-10.0, -9, -8]) + turn}
    ax = plot.bias_map(xr.DataArray(np.ones((3, 3)), places))
    points = np.concatenate(ax.collections[-1].get_segments())
    assert np.hypot(*(points - (turn - 9.27, 42.88)).T).min() < 0.05
    assert ax.get_ylim() == (41.5, 44.5)
