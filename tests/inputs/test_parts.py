"""A job inflates each chunk of its files once, and decodes only the cells that it needs."""

import collections

import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from inflating import counted

import xdownscale
from xdownscale.inputs import chunks, origins, parts
from xdownscale.inputs.space.gathering import by_block
from xdownscale.reading.chunks import variables
from xdownscale.writing.staging import stages

DAYS, LAT, LON = 4 * 365, np.arange(-82.5, 90, 15), np.arange(0.0, 360, 18)


def field(time, seed=0, **places):
    values = np.random.default_rng(seed).normal(280, 3, [len(time), *map(len, places.values())])
    return xr.DataArray(values.astype("f4"), {"time": time} | places, attrs={"units": "K"})


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A global run in two files with a chunk for each day: their pattern, and the values."""
    folder = tmp_path_factory.mktemp("run")
    tas = field(xr.date_range("2001", periods=DAYS, calendar="noleap"), lat=LAT, lon=LON)
    for k in range(2):
        encoding = {"tas": {"zlib": True, "chunksizes": (1, len(LAT), len(LON))}}
        half = tas[k * DAYS // 2 : (k + 1) * DAYS // 2]
        half.to_dataset(name="tas").to_netcdf(folder / f"{k}.nc", encoding=encoding)
    return str(folder / "*.nc"), tas.rename("tas")


@pytest.fixture
def decoded(monkeypatch):
    """The shapes that files are asked for."""
    shapes, read = [], variables.StoredVariable._read

    def spy(self, key):
        shapes.append((values := read(self, key)).shape)
        return values

    monkeypatch.setattr(variables.StoredVariable, "_read", spy)
    monkeypatch.setattr(variables, "LISTED_PER_READ", 10**9)
    return shapes


def observed(where, time):
    if where == "region":  # across the seam of the model's grid
        return field(time, 1, lat=np.linspace(30, 50, 5), lon=np.linspace(-20, 20, 6))
    if where == "globe":
        return field(time, 1, lat=LAT[1:] - 4, lon=LON + 5)
    places = {"lat": ("station", [-60.0, 5, 70]), "lon": ("station", [100.0, 290, 10])}
    return field(time, 1, station=list("abc")).assign_coords(places)


@pytest.mark.parametrize("room", [2**25, 2**14])
@pytest.mark.parametrize("start", [0, 730])
@pytest.mark.parametrize(
    ("where", "box"), [("region", (3, 5)), ("stations", (6, 6)), ("globe", (12, 20))]
)
def test_each_chunk_is_inflated_once(run, where, box, start, room, decoded, tmp_path, monkeypatch):
    """With little room the model is staged. sim is the whole run, or what follows hist."""
    pattern, values = run
    monkeypatch.setattr(chunks, "CHUNK_BYTES", room * (8 if where == "globe" else 1))
    staged, write = [], stages._Stage.write
    monkeypatch.setattr(stages._Stage, "write", lambda *a: (staged.append(a[1].size), write(*a)))
    obs = observed(where, values.time.values[:730])

    def adjusted(model):
        return model[start:].downscale.scale(obs, model[:730], group="season")

    with counted() as inflated:
        adjusted(xdownscale.open(pattern).tas).downscale.to_zarr(tmp_path / "out.zarr")
    assert collections.Counter(collections.Counter(inflated).values()) == {1: DAYS}
    assert {shape[1:] for shape in decoded} == {box}
    assert sum(staged) <= 2 * (DAYS + 730) * np.prod(box)
    assert bool(staged) == (room < 2**25 and (where == "globe" or not start))  # else it fits
    found = xr.open_zarr(tmp_path / "out.zarr").tas
    np.testing.assert_array_equal(found, adjusted(values).transpose(*found.dims))


@pytest.mark.parametrize(("method", "named"), [("bcsd", 1), ("bcsd", 0), ("analogues", 1)])
def test_spatial_methods_decode_only_the_cells_around_obs(run, method, named, decoded):
    """For a variable that is not known, bcsd also looks at the sign of the model."""
    pattern, values = run
    obs = field(values.time.values[:730], 1, lat=np.arange(2.0, 30, 5), lon=np.arange(30.0, 64, 6))

    def downscaled(model):
        model, fine = (x if named else x.rename("x").assign_attrs(units="1") for x in (model, obs))
        return getattr(model.downscale, method)(fine, model[:730]).compute()

    with counted() as inflated:
        found = downscaled(xdownscale.open(pattern).tas)
    assert len(inflated) == DAYS and max(np.prod(shape[1:]) for shape in decoded) <= 42
    np.testing.assert_array_equal(found, downscaled(values))


def test_a_region_on_the_same_grid_is_all_that_is_decoded(run, decoded):
    pattern, values = run
    region = {"lat": slice(3, 6), "lon": slice(2, 4)}
    model, obs = xdownscale.open(pattern).tas, values[:730].isel(region) + 1
    with counted() as inflated:
        found = model.downscale.scale(obs.assign_attrs(units="K"), model[:730]).compute()
    assert len(inflated) == DAYS and {shape[1:] for shape in decoded} == {(3, 2)}
    np.testing.assert_allclose(found, values.isel(region) + 1, atol=1e-4)


def test_the_files_of_a_result_are_still_known(run):
    model = xdownscale.open(run[0]).tas
    out = model[:700].downscale.regrid(observed("stations", run[1].time.values))
    assert len(origins.read_by(out)) == 2


@pytest.fixture(scope="module")
def tiled(tmp_path_factory):
    """Four dimensions in three files, each of several blocks along every axis."""
    folder = tmp_path_factory.mktemp("tiled")
    time = xr.date_range("2001", periods=18)
    tas = field(time, level=range(5), lat=np.arange(7.0), lon=np.arange(8.0))
    for k in range(3):
        encoding = {"tas": {"zlib": True, "chunksizes": (4, 3, 4, 5)}}
        tas[6 * k : 6 * k + 6].to_dataset(name="tas").to_netcdf(
            folder / f"{k}.nc", encoding=encoding
        )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chunks, "CHUNK_BYTES", 1)
        return xdownscale.open(folder / "*.nc").tas.data, tas.values


def cuts(size):
    place = st.integers(0, size - 1)
    spans = st.tuples(place, place, st.sampled_from([1, 1, 2, 3, -1, -2])).map(
        lambda s: slice(min(s[:2]), max(s[:2]) + 1, s[2]) if s[2] > 0 else slice(s[0], None, s[2])
    )
    return st.just(slice(None)) | spans | place


@settings(max_examples=100)
@given(st.data())
def test_any_slices_give_the_cells_that_numpy_gives(tiled, data):
    lazy, values = tiled
    for _ in range(data.draw(st.integers(0, 3))):
        index = tuple(data.draw(cuts(size)) for size in values.shape)
        if values[index].ndim:
            lazy, values = lazy[index], values[index]
    other = data.draw(st.sampled_from([None] * 4 + [np.transpose, np.negative, lambda a: a[None]]))
    lazy, values = (other(lazy), other(values)) if other else (lazy, values)
    order = data.draw(st.permutations(range(values.ndim)))
    axes, rest = order[: data.draw(st.integers(1, 2))], order[2:]
    time = rest[0] if rest and data.draw(st.booleans()) else None
    flat = np.moveaxis(values, axes, range(-len(axes), 0))
    flat = flat.reshape(*flat.shape[: -len(axes)], -1)
    needed = np.unique(data.draw(st.lists(st.integers(0, flat.shape[-1] - 1), min_size=1)))
    placed, held = by_block(needed, [lazy.chunks[axis] for axis in axes])
    with dask.config.set(scheduler="synchronous"):
        np.testing.assert_array_equal(parts.read_narrowly(lazy, time).compute(), values)
        found = parts.take_cells(lazy, axes, held, time).compute()
    np.testing.assert_array_equal(found, flat[..., needed[placed]])
