import numpy as np
import pytest
import xarray as xr
from helpers import no_computing
from scipy.ndimage import gaussian_filter

from xdownscale import InputError, experiments


def test_lanzantes_finding(real):
    obs, truth = (
        real(f"iberia/rcm_{run}").tas.isel(rlon=slice(28)) for run in ("historical", "rcp85")
    )
    r = {"method": "cdft", "solver": "grid", "align": "mean", "tails": "observed"}
    score = experiments.perfect_model(obs, truth, {"R": r, "default": "cdft"}).score
    median = score.median(["rlat", "rlon"])
    assert median.sel(treatment="R", category=9) < -200
    assert median.sel(treatment="default").min() >= 40
    assert median.sel(treatment="default", category=5) >= 78


def test_coarsen_takes_block_means_across_the_seam(example):
    fine = example.obs.tas.isel(lat=[0, 1]).assign_coords(lon=[179.5, -179.5, -178.5, -177.5])
    coarse = experiments.coarsen(fine, 2)
    np.testing.assert_allclose(coarse[:, 0, 0], fine[:, :, :2].mean(["lat", "lon"]), atol=1e-5)
    np.testing.assert_allclose(coarse.lon % 360, [180, 182])
    assert coarse.units == "degC"


def test_treatments_are_lazy_and_may_be_functions(example):
    treatments = {"raw": lambda sim, obs, hist: sim, "qdm": "qdm"}
    with no_computing():
        study = experiments.perfect_model(
            example.obs.chunk(), example.truth.chunk(), treatments, factor=2
        )
    np.testing.assert_allclose(study.tas_score.sel(treatment="raw"), 0, atol=1e-9)
    assert study.tas_score.sel(treatment="qdm", category=5).mean() > 50
    with pytest.raises(InputError, match="qm has no option 'align'"):
        experiments.perfect_model(
            example.obs, example.truth, {"a": {"method": "qm", "align": "mean"}}
        )


def fields(seed, count, smoothing):
    noise = np.random.default_rng(seed).normal(size=(count, 50, 60))
    smooth = gaussian_filter(noise, (0, smoothing, smoothing))[:, 10:-10, 10:-10]
    maps = xr.DataArray(smooth / smooth.std(), dims=("case", "y", "x"))
    return maps.where(maps.y + maps.x > 10)  # sea


@pytest.mark.parametrize("smoothing", [1, 3])
def test_the_map_test_keeps_its_level_and_has_power(smoothing):
    a, b = fields(0, 400, smoothing), fields(1, 400, smoothing)
    options = {"dims": ("y", "x"), "trials": 100}
    assert 0.025 < (experiments.compare_maps(a, b, **options).pvalue < 0.05).mean() < 0.08
    assert (experiments.compare_maps(a[:20] + 2, b[:20], **options).pvalue < 0.05).mean() > 0.9
    naive = experiments.compare_maps(a[:50], b[:50], blocks=1000, **options)
    assert (naive.pvalue < 0.05).mean() > 0.3
