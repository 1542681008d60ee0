"""What is written comes back, in every form of store."""

import warnings

import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import xdownscale
from xdownscale import InputError
from xdownscale.inputs import chunks

TEXT = st.text("aZ é水", max_size=4)
COUNTS = st.integers(-(10**6), 10**6)
NOLEAP = list(xr.date_range("2300", periods=4, calendar="noleap", use_cftime=True))
KINDS = {
    **dict.fromkeys(["f4", "f8", "i2", "i8", "u1", "?", "c8"]),
    "U4": TEXT,
    "S3": st.sampled_from([b"", b"a", b"abc"]),
    "M8[ns]": COUNTS.map(lambda k: np.datetime64(k, "h")) | st.just(np.datetime64("NaT", "ns")),
    "m8[ns]": COUNTS.map(lambda k: np.timedelta64(k, "s")),
    "text": TEXT,
    "cftime": st.sampled_from(NOLEAP),
}


@st.composite
def datasets(draw):
    sizes = {"time": draw(st.integers(1, 5)), "x": draw(st.integers(0, 3))}
    dataset = xr.Dataset(coords={"time": xr.date_range("2001", periods=sizes["time"])})
    for name in "abcd"[: draw(st.integers(1, 4))]:
        dims = draw(st.lists(st.sampled_from(list(sizes)), unique=True))
        kind, shape = draw(st.sampled_from(list(KINDS))), [sizes[dim] for dim in dims]
        dtype = object if kind in ("text", "cftime") else kind
        values = draw(arrays.arrays(dtype, tuple(shape), elements=KINDS[kind]))
        variable = xr.Variable(dims, values, {"long_name": draw(TEXT)})
        if draw(st.booleans()):
            variable = variable.chunk({dim: draw(st.integers(1, 3)) for dim in dims})
        (dataset.coords if draw(st.booleans()) else dataset)[name] = variable
    return dataset


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=50, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(datasets(), st.sampled_from([2, 3]))
def test_whatever_xarray_round_trips(dataset, zarr_format):
    theirs, ours = zarr.storage.MemoryStore(), zarr.storage.MemoryStore()
    expected = dataset.compute()
    try:
        expected.to_zarr(theirs, zarr_format=zarr_format)
        back = xr.open_zarr(theirs, chunks=None).load()
    except Exception:
        back = None
    assume(back is not None and back.identical(expected))
    dataset.downscale.to_zarr(ours, zarr_format=zarr_format)
    found = xr.open_zarr(ours, chunks=None).load()
    del found.attrs["xdownscale_write"]
    xr.testing.assert_identical(found, expected)
    assert all(found[name].dtype == back[name].dtype for name in back.variables)


def test_lazy_dates_text_and_scalars_after_a_grid(tmp_path):
    time = xr.date_range("2001", periods=5)
    data = xr.Dataset(
        {
            "tas": (("time", "station"), np.arange(8.0).reshape(4, 2)),
            "time_bnds": (("time", "b"), np.stack([time[:-1], time[1:]], 1)),
            "name": ("station", ["Oslo", "Bern"]),
        },
        {"time": ("time", time[:-1], {"bounds": "time_bnds"})},
    ).chunk(time=2)
    data["overall"] = data.tas.mean()
    data.downscale.to_zarr(tmp_path / "a.zarr")
    xr.testing.assert_identical(xdownscale.open(tmp_path / "a.zarr"), data)
    assert data.time_bnds.chunks and not data.tas.encoding


@pytest.fixture
def grid():
    values = np.random.default_rng(0).normal(280, 10, (20, 7))
    values[3, 4] = np.nan
    return xr.Dataset({"tas": (("time", "x"), values)}).chunk(time=3)


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_packing_and_codecs(grid, tmp_path, zarr_format):
    packed = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 280, "_FillValue": -32768}
    encoding = {"tas": packed | {"compressors": None, "chunks": (5, 7)}}
    grid["plain"] = grid.tas
    grid.downscale.to_zarr(tmp_path / "a", zarr_format=zarr_format, encoding=encoding)
    group, back = zarr.open_group(tmp_path / "a", mode="r"), xdownscale.open(tmp_path / "a")
    assert group.metadata.zarr_format == zarr_format and "lz4" in str(group["plain"].compressors)
    tas = group["tas"]
    assert (tas.dtype, tas.chunks, tas.compressors) == ("i2", (5, 7), ())
    np.testing.assert_allclose(back.tas, grid.tas, atol=0.00501, rtol=0)
    np.testing.assert_array_equal(back.plain, grid.tas)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"chunks": {"time": 2, "x": 2}, "shards": {"time": 8, "x": -1}}, ((2, 2), (8, 8))),
        ({"shards": {"time": 10}}, ((5, 7), (10, 7))),
        ({"encoding": {"tas": {"chunks": (4, 1), "shards": (8, 3)}}}, ((4, 1), (8, 3))),
    ],
)
def test_shards(grid, tmp_path, options, expected, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 200)
    grid.downscale.to_zarr(tmp_path / "a", **options)
    array = zarr.open_array(tmp_path / "a/tas", mode="r")
    assert (array.chunks, array.shards) == expected
    np.testing.assert_array_equal(array[:], grid.tas)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"zarr_format": 4}, "2 or 3"),
        ({"zarr_format": 2, "shards": {"time": 6}}, "need zarr_format=3"),
        ({"chunks": {"time": 4}, "shards": {"time": 6}}, "multiple of the chunk"),
        ({"shards": {"lat": 6}}, "shards names 'lat'"),
        ({"encoding": {"pr": {}}}, "encoding must give"),
        ({"encoding": {"tas": {"zlib": True}}}, "zlib"),
        ({"encoding": {"tas": {"dtype": "i2"}}}, "needs a _FillValue"),
        ({"encoding": {"tas": {"dtype": "i1", "_FillValue": -1}}}, "cannot hold"),
    ],
)
def test_bad_options_lose_nothing(grid, tmp_path, options, message):
    grid.downscale.to_zarr(tmp_path / "a")
    with warnings.catch_warnings(), pytest.raises(InputError, match=message):
        warnings.simplefilter("ignore", xr.SerializationWarning)
        (grid + 1).downscale.to_zarr(tmp_path / "a", overwrite=True, **options)
    xr.testing.assert_equal(xdownscale.open(tmp_path / "a"), grid)
