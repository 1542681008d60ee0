import gzip
import pickle

import numpy as np
import pytest
import xarray as xr

import xdownscale
from xdownscale import InputError

pytest.importorskip("cfgrib")
eccodes = pytest.importorskip("eccodes")
CELLS = np.arange(6.0).reshape(2, 3)


def message(value, edition=2, name="2t", day=1, hour=0, **keys):
    handle = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
    grid = {"Ni": 3, "Nj": 2, "iDirectionIncrementInDegrees": 1, "jDirectionIncrementInDegrees": 1}
    for end, lat, lon in (("First", 51, 4), ("Last", 50, 6)):
        grid[f"latitudeOf{end}GridPointInDegrees"] = lat
        grid[f"longitudeOf{end}GridPointInDegrees"] = lon
    when = {"dataDate": 20010100 + day, "dataTime": hour * 100}
    for key, each in (grid | when | {"shortName": name} | keys).items():
        eccodes.codes_set(handle, key, each)
    eccodes.codes_set_values(handle, (CELLS + value).ravel())
    content = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return content


def opened(folder, messages, pack=bytes):
    (folder / "download").write_bytes(pack(b"".join(messages)))
    return xdownscale.open(folder / "download")


@pytest.mark.parametrize("edition", [1, 2])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_series_at_two_heights(tmp_path, edition, pack):
    fields = [message(k * d, edition, n, d) for d in (1, 2, 3) for n, k in (("2t", 9), ("10u", 1))]
    read = opened(tmp_path, fields, pack)
    assert read.t2m.chunks
    assert [path.name for path in tmp_path.iterdir()] == ["download"]
    sent = pickle.dumps(read)
    xr.backends.file_manager.FILE_CACHE.clear()
    read = pickle.loads(sent)
    np.testing.assert_array_equal(read.time, xr.date_range("2001-01-01", periods=3))
    np.testing.assert_array_equal(read.t2m, [CELLS + 9, CELLS + 18, CELLS + 27])
    np.testing.assert_array_equal(read.u10[::-1], [CELLS + 3, CELLS + 2, CELLS + 1])


def test_a_reanalysis_is_a_series_in_valid_time(tmp_path):
    rain = [
        message(h + s, 1, "tp", hour=h, stepType="accum", stepRange=f"{s - 1}-{s}")
        for h in (6, 8)
        for s in (1, 2)
    ]
    read = opened(tmp_path, rain + [message(h, 1, hour=h) for h in range(6, 11)])
    assert read.time.dt.hour.values.tolist() == [6, 7, 8, 9, 10]
    np.testing.assert_array_equal(read.tp[:, 0, 0], [np.nan, 7, 8, 9, 10])


def test_forecasts_keep_their_leads(tmp_path):
    read = opened(tmp_path, [message(d + s, day=d, step=s) for d in (1, 2) for s in (24, 48)])
    assert read.t2m.dims[:2] == ("time", "step")
    assert read.valid_time.dt.day.values.tolist() == [[2, 3], [3, 4]]
    assert read.t2m[..., 0, 0].values.tolist() == [[25, 49], [26, 50]]


def test_a_file_for_each_time(tmp_path):
    for step in (0, 6, 12):
        (tmp_path / f"f{step}").write_bytes(message(step, step=step))
    read = xdownscale.open(tmp_path / "f*")
    assert read.t2m[:, 0, 0].values.tolist() == read.time.dt.hour.values.tolist() == [0, 6, 12]


def test_one_name_on_two_kinds_of_level(tmp_path):
    aloft = [message(p, name="t", typeOfLevel="isobaricInhPa", level=p) for p in (500, 850)]
    read = opened(tmp_path, [message(1, name="t"), *aloft]).isel(time=0, latitude=0, longitude=0)
    assert (read.t_surface, read.t_isobaricInhPa.sel(isobaricInhPa=500)) == (1, 500)


def test_refusals(tmp_path):
    with pytest.raises(InputError, match="GRIB.*cut off"):
        opened(tmp_path, [message(1), message(2, day=2)[:-9]])
    with pytest.raises(InputError, match="share a time"):
        opened(tmp_path, [message(1), message(2)])
    read = opened(tmp_path, [message(1)])
    opened(tmp_path, [message(2), message(3, day=2)])
    with pytest.raises(OSError, match="has changed"):
        read.load()
