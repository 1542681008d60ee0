"""Yearly compressed NetCDF to Zarr, against xsdba: monthly QDM from a coarse model, on two threads.

The inputs are those of memory.py: synthetic, with 30 years of observations and 86 years of a
20 x 20 model. The wall time runs from opening the files to the finished store, with warm kernels.
"""

import argparse
import math
import subprocess
import sys
import tempfile
from pathlib import Path

from common import table
from memory import make

RUN = """
import sys, tempfile, time, warnings, dask, xarray as xr
warnings.simplefilter("ignore")
dask.config.set(scheduler="threads", num_workers=2)
code, folder, *patterns = sys.argv[1:]
for files in (patterns[:3], patterns[3:]):  # the first run is to warm it
    with tempfile.TemporaryDirectory(dir=folder) as out:
        start = time.perf_counter()
        exec(code)
        seconds = time.perf_counter() - start
print(seconds)
"""
OURS = """
import xdownscale
obs, hist, sim = (xdownscale.open(pattern).tas for pattern in files)
sim.downscale.qdm(obs, hist).downscale.to_zarr(f"{out}/out.zarr")
"""
XSDBA = """
import xsdba
obs, hist, sim = (xr.open_mfdataset(pattern, chunks={"time": -1}).tas for pattern in files)
hist, sim = (
    model.interp(lat=obs.lat, lon=obs.lon, kwargs={"fill_value": None}).astype("f4")
    for model in (hist, sim)
)
obs, hist, sim = (each.chunk(time=-1, lat=20, lon=20) for each in (obs, hist, sim))
model = xsdba.QuantileDeltaMapping.train(obs, hist, nquantiles=50, kind="+", group="time.month")
model.adjust(sim, interp="nearest").drop_encoding().to_zarr(f"{out}/out.zarr")
"""


def inputs(folder, side, coarse=20, past=range(1981, 2011), future=range(2015, 2101)):
    """Return the patterns of obs, hist and sim."""
    return [
        make(folder / f"obs{side}", side, past),
        make(folder / "hist", coarse, past),
        make(folder / "sim", coarse, future),
    ]


def measure(folder=None, side=100):
    """Return our seconds and xsdba's, each in a process of its own. `folder` keeps the inputs."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(folder or temporary)
        # Long enough to have a slow trend, so that it needs the same kernels.
        tiny = inputs(folder / "tiny", 4, 2, range(1981, 1984), range(2015, 2047))
        arguments = [str(folder), *tiny, *inputs(folder, side)]
        return tuple(
            float(subprocess.check_output([sys.executable, "-c", RUN, code, *arguments]))
            for code in (OURS, XSDBA)
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cells", nargs="?", type=int, default=10_000)
    parser.add_argument("--folder", type=Path, help="keep the inputs here, for the next run")
    parsed = parser.parse_args()
    side = math.isqrt(parsed.cells)
    ours, peer = measure(parsed.folder, side)
    row = [side**2, f"{ours:.1f}", f"{peer:.1f}", f"{peer / ours:.1f}"]
    table(["Cells", "xdownscale (s)", "xsdba (s)", "Times faster"], [row])


if __name__ == "__main__":
    main()
