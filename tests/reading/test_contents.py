import bz2
import gzip
import io
import pickle
import zipfile

import fsspec
import numpy as np
import pytest
import xarray as xr

import xdownscale
from xdownscale import InputError


def field(name="tas", start="2001-01-01"):
    values = np.random.default_rng(0).normal(280, 5, (40, 3))
    coords = {"time": xr.date_range(start, periods=40), "lat": [1.0, 2, 3]}
    return xr.Dataset({name: (("time", "lat"), values, {"units": "K"})}, coords)


def netcdf(folder, dataset, **options):
    dataset.to_netcdf(folder / "made", engine="netcdf4", **options)
    return (folder / "made").read_bytes()


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def opened(folder, content, **options):
    (folder / "download.nc").write_bytes(content)
    return xdownscale.open(folder / "download.nc", **options)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lambda c: zipped({"a/b": c})])
@pytest.mark.parametrize("remote", [False, True])
def test_packed_netcdf_is_lazy_and_opens_again(tmp_path, pack, remote):
    url = f"{'memory:/' * remote}{tmp_path}/x.dat"
    with fsspec.open(url, "wb") as file:
        file.write(pack(netcdf(tmp_path, field())))
    read = xdownscale.open(url)
    assert read.tas.chunks
    sent = pickle.dumps(read)
    xr.backends.file_manager.FILE_CACHE.clear()
    xr.testing.assert_identical(pickle.loads(sent).compute(), field())


def test_a_zip_of_several_members(tmp_path):
    parts = {"b.nc": field(), "a.nc": field(start="2001-02-10"), "c.nc": field("tp")}
    parts["d.nc"] = field("tp", "2001-02-10")
    members = {name: netcdf(tmp_path, part) for name, part in parts.items()}
    read = opened(tmp_path, zipped(members | {"provenance.json": '{"a": 1}', "README": "Hello"}))
    for name in ("tas", "tp"):
        np.testing.assert_array_equal(read[name], np.tile(field().tas, (2, 1)))
    with pytest.raises(InputError, match="e.nc: it is empty"):
        opened(tmp_path, zipped(members | {"e.nc": ""}))


def test_tables_by_any_name(tmp_path):
    text = b"date,tas\n2001-01-01,3\n2001-01-02,4\n"
    for content in (text, gzip.compress(text), zipped({"a.csv": text, "readme.txt": "Hi"})):
        assert opened(tmp_path, content).tas.values.tolist() == [3, 4]
    read = opened(tmp_path, zipped({"a.csv": text, "b.csv": text}), rename={"tas": "t"})
    assert (read.t.dims, read.station.values.tolist()) == (("time", "station"), ["a", "b"])
    with pytest.raises(InputError, match="rename names 'rr'"):
        opened(tmp_path, text, rename={"rr": "pr"})


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"", "empty"),
        (b"\x0e\x03\x13\x01\x00", "HDF4"),
        (b"II*\x00\x08\x00", "GeoTIFF"),
        (b"PAR1\x15\x04", "Parquet"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "xls"),
        (b"%PDF-1.7", "PDF"),
        (b"\n<!DOCTYPE html><title>404</title>", "HTML"),
        (b'<?xml version="1.0"?><Error>', "XML"),
        (b'{"error": true}', "JSON"),
        (gzip.compress(b"%PDF-1.7", mtime=0), "PDF"),
    ],
)
def test_refused_by_name(tmp_path, content, name):
    with pytest.raises(InputError, match=f"download.nc: it is .*{name}"):
        opened(tmp_path, content)


@pytest.mark.parametrize("unlimited", [[], ["time"]])
@pytest.mark.parametrize(
    "form", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA"]
)
def test_cut_off_files(tmp_path, form, unlimited):
    whole = netcdf(tmp_path, field(), format=form, unlimited_dims=unlimited)
    xr.testing.assert_identical(xdownscale.open(tmp_path / "made").compute(), field())
    for content in (whole[:-4], whole[:30], gzip.compress(whole)[:-40], zipped({"a": whole})[:-40]):
        with pytest.raises(InputError, match="cut off"):
            opened(tmp_path, content)
