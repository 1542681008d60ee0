import matplotlib.pyplot as plt
import numpy as np
import pytest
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
