import time

import numpy as np
import pytest

from xdownscale.kernels.machine.tiles import over_cells


@pytest.mark.parametrize("threads", [1, 2, 7])
@pytest.mark.parametrize("cells", [1, 3, 130])
def test_threads_compute_every_cell_once(cells, threads):
    values, seen = np.arange(cells * 5.0).reshape(cells, 5), []

    def double(series, out):
        if series[0, 0, 0] == 0:
            time.sleep(0.02)  # so that other threads take over the rest of this share
        seen.extend(series[:, 0, 0])
        out[:] = 2 * series

    result = over_cells(double, [values], [(1.0, 0.0)], (), 5, "f8", threads)
    np.testing.assert_array_equal(result, 2 * values)
    assert sorted(seen) == list(values[:, 0])


def test_an_error_in_one_thread_reaches_the_caller():
    def fail_last(series, out):
        if series.max() == 199:
            raise IndexError("the last cell")

    with pytest.raises(IndexError, match="the last cell"):
        over_cells(fail_last, [np.arange(200.0)[:, None]], [(1.0, 0.0)], (), 1, "f8", 3)
