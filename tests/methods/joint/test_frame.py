import numpy as np
import pytest
import xarray as xr
from helpers import series

from xdownscale.methods.joint.frame import Frame


def _backwards(obs, sim, out):
    out[:] = sim[::-1] + obs[:, :1]


@pytest.mark.parametrize("across", [None, "cell"])
def test_columns_go_by_variable_and_then_by_cell(across):
    a, b = np.random.default_rng(0).normal(size=(2, 40, 3))
    data = xr.Dataset({"a": series(a), "b": series(b).T})
    frame = Frame.of({"sim": data, "obs": data}, dict(data), {"across": across})
    out = frame.run(_backwards, [frame.obs, frame.sim])
    step = -1 if across else 1
    np.testing.assert_array_equal(out["a"], b[:, ::step] + a[0])
    np.testing.assert_array_equal(out["b"].T, a[:, ::step] + b[0])
