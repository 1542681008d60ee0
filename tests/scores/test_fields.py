import itertools

import numpy as np
import pytest
import xarray as xr
from helpers import no_computing
from numpy.testing import assert_allclose

from xdownscale import InputError, experiments

SCORES = ("correlogram", "block_variability", "area_extremes", "wet_area")


def field(seed=0, layout="regular"):
    """Synthetic rain with a coast and gaps."""
    random = np.random.default_rng(seed)
    x = np.maximum(random.normal(size=(90, 6, 9)).cumsum(2) + 3 * random.normal(size=(90, 1, 1)), 0)
    x[random.random(x.shape) < 0.06] = x[:, :2, :3] = x[:, 4:, 4:8] = np.nan
    lat, lon = 50 + np.arange(6) / 2, np.arange(9) / 2 - 2
    coords = {"time": xr.date_range("2001", periods=90), "lat": lat, "lon": lon}
    x = xr.DataArray(x, coords, name="pr", attrs={"units": "mm/day"})
    if layout == "rotated":
        pole = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
        x = x.rename(lat="rlat", lon="rlon").assign_coords(rlat=lat - 50, pole=((), 0, pole))
    if layout == "stations":
        lat, lon = np.random.default_rng(9).uniform(40, 45, (2, 9))
        x = x.isel(lat=3, drop=True).drop_vars("lon").rename(lon="station")
        x = x.assign_coords(lat=("station", lat), lon=("station", lon))
    return x


def r(a, b):
    both = np.isfinite(a + b)
    return np.corrcoef(a[both], b[both])[0, 1] if both.any() else np.nan


def km(a, b):
    (y, x), (v, u) = np.radians([a, b])
    return 6371 * np.arccos(np.sin(y) * np.sin(v) + np.cos(y) * np.cos(v) * np.cos(x - u))


def grid_pairs(steps):
    cells = itertools.combinations(np.ndindex(6, 9), 2)
    return [(a, b) for a, b in cells if sorted(np.subtract(b, a)) in [[0, k] for k in steps]]


def correlations(x, pairs):
    return np.array([r(x.values[:, *a], x.values[:, *b]) for a, b in pairs])


@pytest.mark.parametrize("layout", ["regular", "rotated"])
def test_texture_is_over_the_pairs_that_both_have(layout):
    x, truth = field(0, layout), field(1, layout)[:70]
    truth[:, 2, 5] = np.nan
    own, true = (correlations(each, grid_pairs([1])) for each in (x, truth))
    both = np.isfinite(own + true)
    expected = (1 - own[both].mean()) / (1 - true[both].mean())
    assert_allclose(x.skill.texture(truth.transpose()), expected)
    assert_allclose(experiments.compare_aspects(x, truth).texture, [expected, 1])


def test_correlogram_of_a_grid():
    x, pairs, edges = field(), grid_pairs([1, 2, 4, 8]), [0, 45, 100, 400]
    found = correlations(x, pairs)
    apart = np.array([km(*((50 + i / 2, j / 2) for i, j in pair)) for pair in pairs])
    classes = [(apart >= a) & (apart < b) for a, b in itertools.pairwise(edges)]
    result = x.skill.correlogram(edges)
    assert_allclose(result, [np.nanmean(found[each]) for each in classes])
    assert_allclose(result.distance, [apart[each].mean() for each in classes])


def test_each_pair_of_stations_counts_once():
    x, truth = field(0, "stations"), field(1, "stations")
    places = np.c_[x.lat, x.lon]
    every = list(itertools.combinations(np.ndindex(9), 2))
    assert_allclose(x.skill.correlogram([0, 5000]), correlations(x, every).mean())
    nearest = {
        min((p for p in every if (k,) in p), key=lambda p: km(places[p[0]], places[p[1]]))
        for k in range(9)
    }
    own, true = (1 - correlations(each, nearest).mean() for each in (x, truth))
    found = experiments.compare_aspects(x, truth)
    assert_allclose([x.skill.texture(truth), found.texture[0]], own / true)
    assert "wet_area" not in found
    assert "texture" not in experiments.compare_aspects(x[:, 0], truth[:, 0])


@pytest.mark.parametrize("layout", ["regular", "rotated"])
def test_blocks_equal_numpy(layout):
    x, expected = field(0, layout), np.full((3, 2, 3), np.nan)
    anomalies = (x.groupby("time.month") - x.groupby("time.month").mean()).values
    for i, j in set(np.ndindex(2, 3)) - {(1, 1)}:
        block, departure = (
            each[:, 4 * i : 4 * i + 4, 4 * j : 4 * j + 4].reshape(90, -1)
            for each in (x.values, anomalies)
        )
        count = np.isfinite(block).sum(1)
        full = count >= 0.8 * np.isfinite(block).any(0).sum()
        share = (block >= 1).sum(1)[full] / count[full]
        expected[:, i, j] = (
            np.sqrt(np.nanvar(departure[full], axis=1, ddof=1).mean()),
            np.percentile(np.nanmean(block[full], axis=1), 99.5),
            share[share > 0].mean(),
        )
    flux = (x / 86400).assign_attrs(units="kg m-2 s-1")
    found = experiments.compare_aspects(flux.fillna(0), x).sel(series="truth")
    for name, values in zip(SCORES[1:], expected, strict=True):
        assert_allclose(getattr(x.skill, name)(), values)
        assert_allclose(found[name], np.nanmean(values))
    assert_allclose(flux.skill.wet_area(), expected[2])


def test_aspects_make_one_table_unless_a_correlogram_is_asked_for():
    x = field()
    found = experiments.compare_aspects(x, x).mean(["lat", "lon"])
    assert found.to_pandas().index.tolist() == ["series", "truth"]


def test_aspects_share_the_coast_and_the_units():
    x = field()
    other = (x.where(x.notnull().any("time"), 50) / 86400).assign_attrs(units="kg m-2 s-1")
    found = experiments.compare_aspects(other, x, correlogram=True)
    for name in (*SCORES, "texture"):
        assert_allclose(*found[name])


@pytest.mark.parametrize("layout", ["rotated", "stations"])
def test_lazy_and_the_same_for_any_chunks(layout):
    truth = field(1, layout)
    x = xr.concat([field(k, layout) for k in (0, 2)], "member").transpose()

    def scores(x):
        names = SCORES[: 1 if layout == "stations" else None]
        found = experiments.compare_aspects(x.isel(member=0), truth, correlogram=True)
        own = [x.skill.texture(truth), *(getattr(x.skill, name)() for name in names)]
        return [*own, *(found[name] for name in names)]

    with no_computing():
        chunked = x.variable.chunk(dict.fromkeys(x.dims, 5) | {"time": 50, "member": 1})
        lazy = scores(x.copy(data=chunked.data))
    for a, b in zip(lazy, scores(x), strict=True):
        assert a.chunks is not None
        xr.testing.assert_equal(a.compute(), b)
    assert_allclose(lazy[0][1], x.isel(member=1).skill.texture(truth))


def test_a_region_cut_by_the_seam_of_longitude_is_joined():
    x = field()
    cut = x.assign_coords(lon=x.lon % 360).sortby("lon")
    for name in SCORES:
        assert_allclose(getattr(cut.skill, name)(), getattr(x.skill, name)())


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda x: x[:, 3, 3].skill.correlogram(), "several places"),
        (lambda x: x.skill.correlogram([0, 1]), "No pair"),
        (lambda x: x.skill.correlogram([100, 50]), "edges must"),
        (lambda x: x.skill.area_extremes(quantiles=99.5), "quantiles"),
        (lambda x: x.skill.block_variability(1), "size"),
        (lambda x: x.skill.wet_area(wet_threshold=0), "above 0"),
        (lambda x: x.rename("tas").assign_attrs(units="K").skill.wet_area(), "precipitation"),
        (lambda _: field(0, "stations").skill.wet_area(), "need a grid"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(InputError, match=words):
        call(field())


@pytest.mark.parametrize("name", ["pr", "rr"])
def test_wet_area_takes_the_rain_from_a_dataset(name):
    rain = field()
    both = xr.Dataset({"tas": (rain + 280).assign_attrs(units="K"), name: rain})
    found = both.skill.wet_area()
    assert list(found) == [name]
    assert_allclose(found[name], rain.skill.wet_area())
    with pytest.raises(InputError, match="wet_area needs precipitation"):
        both[["tas"]].skill.wet_area()
