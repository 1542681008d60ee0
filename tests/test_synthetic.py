import dask
import numpy as np
import pytest
import xarray as xr

from xdownscale import InputError, synthetic

YEARS = {"training": (2001, 2001), "future": (2091, 2091)}


@pytest.mark.parametrize("coarse", [2, 3, 4, 7])
@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (2, 3), (4, 8), (9, 6), (250, 1)])
def test_the_coarse_model_encloses_the_fine_grid(shape, coarse):
    obs, hist, sim, _ = synthetic.example(shape=shape, coarse=coarse, chunks={}, **YEARS)
    assert obs.tas.shape[1:] == shape
    for dim in ("lat", "lon"):
        fine, wide = obs[dim].values, sim[dim].values
        np.testing.assert_array_equal(hist[dim], wide)
        np.testing.assert_allclose(np.diff(wide), coarse * min(0.25, 60 / shape[0]))
        assert wide[0] <= fine[0] < wide[1] and fine[-1] <= wide[-1] + 1e-9


@pytest.mark.parametrize(("size", "coarse", "covered"), [(8, 4, 12), (4, 3, 6)])
def test_a_coarse_cell_is_the_mean_of_the_cells_in_it(size, coarse, covered):
    options = {"variables": ("tas", "tasmax", "pr", "psl"), **YEARS}
    wide = synthetic.example(shape=(size, size), coarse=coarse, **options).sim
    fine = synthetic.example(shape=(covered, covered), **options).sim
    expected = fine.astype(float).coarsen(lat=coarse, lon=coarse).mean()
    xr.testing.assert_allclose(wide, expected, rtol=1e-6, atol=0)


def test_only_the_model_is_coarse_and_it_misses_the_relief():
    plain, wide = (synthetic.example(shape=(8, 8), coarse=each, **YEARS) for each in (1, 4))
    xr.testing.assert_identical(wide.obs, plain.obs)
    xr.testing.assert_identical(wide.truth, plain.truth)
    error = wide.hist.tas.downscale.regrid(wide.obs.tas) - wide.obs.tas
    assert error.mean("time").std() > 1


def test_lazy_coarse_values_do_not_depend_on_chunks():
    options = {"shape": (5, 7), "coarse": 3, **YEARS}
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed at the call")):
        lazy = synthetic.example(chunks={"time": 100, "lat": 1, "lon": 2}, **options)
    for one, other in zip(lazy, synthetic.example(**options), strict=True):
        assert one.tas.chunks
        xr.testing.assert_identical(one.compute(), other)


@pytest.mark.parametrize("coarse", [0, -2, 2.5, True, "4", 1000])
def test_bad_coarse_is_refused(coarse):
    with pytest.raises(InputError, match="coarse"):
        synthetic.example(coarse=coarse)
