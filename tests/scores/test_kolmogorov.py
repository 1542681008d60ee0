"""The p-values of large samples."""

import numpy as np
import pytest
from scipy.stats import kstwo

from xdownscale.scores.kolmogorov import survival


@pytest.mark.parametrize("n", [30, 999, 1000, 1400, 5475, 27_000])
def test_p_values_are_those_of_scipy(n):
    scaled = np.r_[np.geomspace(1e-3, 19, 30), np.linspace(0.2, 0.42, 23), 1.48, 1.49, 20]
    d = np.r_[0, np.minimum(scaled / np.sqrt(n), 1), 0.5, 1]
    found = survival(d, np.full(d.shape, float(n)))
    np.testing.assert_allclose(found, kstwo.sf(d, n), rtol=1e-9, atol=1e-300)
