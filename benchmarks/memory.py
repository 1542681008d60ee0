"""Peak memory of the command, from yearly compressed NetCDF and a 20 x 20 model, on two threads.

The inputs are synthetic: 30 years of observations on the fine grid, and 86 years of the model to
downscale. 10,000 cells need 5 GB of space. Linux only.
"""

import argparse
import math
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from common import table

RUN = """
import sys, dask
from xdownscale.cli import main
dask.config.set(num_workers=2)
status = main(sys.argv[1:])
print(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])
sys.exit(status)
"""


def make(folder, side, years):
    """Write a file a year, unless it is there: coarse noise, which compresses quickly."""
    folder.mkdir(parents=True, exist_ok=True)
    axis = (np.arange(side) + 0.5) * 10 / side
    cycle = 280 + 9 * np.cos(np.arange(365) * 2 * np.pi / 365)
    for year in years:
        if (path := folder / f"{year}.nc").exists():
            continue
        noise = np.random.default_rng([side, year]).integers(-8, 9, (365, side, side), "i1")
        time = xr.date_range(str(year), periods=365, calendar="noleap")
        values = noise + cycle.round(1).astype("f4")[:, None, None]
        tas = xr.DataArray(values, {"time": time, "lat": axis, "lon": axis}, attrs={"units": "K"})
        tas.encoding = {"zlib": True, "complevel": 1, "chunksizes": (1, side, side)}
        tas.to_dataset(name="tas").to_netcdf(draft := path.with_suffix(".partial"))
        draft.rename(path)
    return str(folder / "*.nc")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cells", nargs="*", type=int, default=[10_000, 40_000])
    parser.add_argument("--folder", type=Path, help="keep the inputs here, for the next run")
    parser.add_argument("--formats", nargs="*", default=["zarr", "nc"])
    parsed, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as temporary:
        folder = parsed.folder or Path(temporary)
        hist = make(folder / "hist", 20, range(1981, 2011))
        sim = make(folder / "sim", 20, range(2015, 2101))
        for side in map(math.isqrt, parsed.cells):
            obs = make(folder / f"obs{side}", side, range(1981, 2011))
            for suffix in parsed.formats:
                with tempfile.TemporaryDirectory(dir=folder) as out:
                    files = ["--obs", obs, "--hist", hist, "--sim", sim]
                    command = ["adjust", "--method", "qdm", *files, "--out", f"{out}/out.{suffix}"]
                    said = subprocess.check_output([sys.executable, "-c", RUN, *command])
                rows.append([side**2, suffix, f"{int(said.split()[-1]) * 1024 / 1e9:.2f}"])
    table(["Cells", "Output", "Peak memory (GB)"], rows)


if __name__ == "__main__":
    main()
