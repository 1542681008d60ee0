import numpy as np
import pytest

from xdownscale import synthetic


@pytest.mark.parametrize(("rows", "step"), [(1, 1), (2, 2), (2, 3)])
def test_a_lazy_grid_with_neighbours_along_one_side_only(rows, step):
    tas = synthetic.climate((2001, 2002), shape=(rows, 6), variables="tas").tas
    found = tas.chunk(lon=4).skill.spatial_correlation(step=step).values
    for row in range(rows):
        r = np.corrcoef(tas.values[:, row].T)
        expected = [r[i, abs(np.arange(6) - i) == step].mean() for i in range(6)]
        np.testing.assert_allclose(found[row], expected, rtol=1e-6)
