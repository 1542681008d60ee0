"""What is never negative in the inputs does not turn negative unannounced."""

import numpy as np
import pytest
from helpers import METHODS, downscale, no_computing, series


def load(seed, size, shift=0):
    values = np.random.default_rng(seed).gamma(2, size, (1095, 2)) + np.array([0, shift])
    return series(values, name="load", units="kg")


OBS, HIST, SIM = load(0, 1, -1), load(1, 5), load(2, 2)
HELD = "held at 0.*multiplicative.*bounds"


@pytest.mark.parametrize("method", METHODS)
def test_only_cells_without_negative_inputs_are_held(method):
    free = downscale(method, SIM, OBS, HIST, bounds=(None, None))
    assert free[:, 1].min() < 0
    if free[:, 0].min() >= 0:
        np.testing.assert_array_equal(downscale(method, SIM, OBS, HIST), free)
        return
    with pytest.warns(UserWarning, match=HELD) as said:
        out = downscale(method, SIM, OBS, HIST)
    assert len(said) == 1
    np.testing.assert_array_equal(out, np.maximum(free.values, [0, -np.inf]))


@pytest.mark.parametrize("method", ["qdm", "scale"])
def test_a_lazy_model_warns_as_the_data_pass(method):
    with no_computing():
        out = SIM.chunk(cell=1).downscale.apply(HIST.chunk().downscale.fit(OBS, method=method))
    with pytest.warns(UserWarning, match=HELD):
        lowest = out.min("time").values
    assert lowest[0] == 0 and lowest[1] < 0


@pytest.mark.parametrize("method", ["cdft", "qm", "qdm", "dqm", "scale", "cfm", "qp"])
@pytest.mark.parametrize(("name", "units"), [("snd", "m"), ("snw", "kg m-2"), ("dis", "m3 s-1")])
def test_snow_and_rivers_can_vanish(method, name, units):
    obs, hist = (abs(x).rename(name).assign_attrs(units=units) for x in (OBS, HIST))
    assert downscale(method, hist.copy(data=0 * hist.values), obs, hist).max() == 0
