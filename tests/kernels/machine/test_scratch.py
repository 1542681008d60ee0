"""Vectors run past the end of a sample, so whatever lies there must not matter."""

import threading
import warnings

import numpy as np
import pytest

from xdownscale import synthetic
from xdownscale.kernels.machine import tiles


def littered(number, index):
    class Buffers(dict):
        def __setitem__(self, name, held):
            held[0][...] = number if held[0].dtype == float else index
            super().__setitem__(name, held)

    class Local(threading.local):
        def __setattr__(self, name, value):
            super().__setattr__(name, Buffers() if name == "buffers" else value)

    return Local()


@pytest.mark.parametrize("method", ["qdm", "cdft", "mbcn"])
def test_results_do_not_depend_on_what_the_scratch_space_held(method, monkeypatch):
    obs, hist, sim, _ = synthetic.example(shape=(1, 3), training=(1981, 1991), future=(2071, 2079))
    obs = obs.where(np.random.default_rng(0).random(obs.tas.shape) > 0.2)
    found = []
    for litter in [(0.0, 0), (np.nan, 2**30), (1e300, -(2**30)), (-np.inf, 1)]:
        monkeypatch.setattr(tiles, "_local", littered(*litter))
        with warnings.catch_warnings(action="ignore"):
            found.append(getattr(sim.downscale, method)(obs, hist).to_dataarray().values)
    assert np.isfinite(found[0]).all()
    assert len({each.tobytes() for each in found}) == 1
