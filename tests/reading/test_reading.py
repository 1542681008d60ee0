import numpy as np
import pytest
import xarray as xr

import xdownscale
from xdownscale import InputError


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.parametrize("remote", [False, True])
def test_zarr(example, tmp_path, zarr_format, remote):
    url = f"{'memory:/' * remote}{tmp_path}/obs.zarr"
    example.obs.to_zarr(url, zarr_format=zarr_format)
    opened = xdownscale.open(url)
    assert opened.chunks
    xr.testing.assert_identical(opened.compute(), example.obs)


def test_a_pattern_of_files(example, tmp_path):
    obs = example.obs
    for name in obs:
        for k, part in enumerate((slice(900, None), slice(900))):
            obs[[name]].isel(time=part).assign_coords(height=len(name)).to_netcdf(
                tmp_path / f"{name}{k}.nc"
            )
    xr.testing.assert_equal(xdownscale.open(tmp_path / "*.nc").compute(), obs)
    obs.tas.to_netcdf(tmp_path / "tas2.nc")
    with pytest.raises(InputError, match="overlap in time"):
        xdownscale.open(tmp_path / "tas*.nc")
    example.sim.tas.to_netcdf(tmp_path / "tas3.nc")
    with pytest.raises(InputError, match="'degC' in .* but 'K'"):
        xdownscale.open(tmp_path / "tas[03].nc")
    for path, message in (
        ("none*.nc", "No file matches"),
        ("none.nc", "no such file"),
        (".", "not a Zarr"),
    ):
        with pytest.raises(InputError, match=message):
            xdownscale.open(tmp_path / path)


def test_netcdf_at_a_url(example, tmp_path):
    import fsspec

    example.obs.to_netcdf(tmp_path / "obs.nc")
    fsspec.filesystem("memory").put(str(tmp_path / "obs.nc"), f"{tmp_path}/obs.nc")
    xr.testing.assert_identical(
        xdownscale.open(f"memory:/{tmp_path}/obs.nc").compute(), example.obs
    )


@pytest.mark.parametrize("decoded", [True, False])
def test_packed_input_is_not_packed_again(example, tmp_path, decoded):
    packing = {"dtype": "int16", "scale_factor": 0.002, "add_offset": 285, "_FillValue": -32768}
    example.sim.tas.to_netcdf(tmp_path / "sim.nc", encoding={"tas": packing})
    sim = xr.open_dataset(tmp_path / "sim.nc", chunks={"time": 500}, mask_and_scale=decoded)
    out = sim.tas.downscale.qdm(example.obs, example.hist)
    out.to_zarr(tmp_path / "out.zarr")
    xr.testing.assert_identical(xdownscale.open(tmp_path / "out.zarr").tas, out)
    np.testing.assert_allclose(
        out, example.sim.tas.downscale.qdm(example.obs, example.hist), atol=1.5
    )
