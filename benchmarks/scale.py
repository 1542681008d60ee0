"""Zarr to Zarr from inputs chunked one year by the whole map. Needs 15 GB of temporary space."""

import subprocess
import sys
import tempfile

import dask.array
import numpy as np
import xarray as xr
from common import table

RUN = """
import sys, time, warnings, xarray as xr
warnings.simplefilter("ignore")
for folder in (sys.argv[1] + "/tiny", sys.argv[1]):  # the first run is to warm it
    start = time.perf_counter()
    exec(sys.argv[2])
peak = next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1]
print(time.perf_counter() - start, int(peak) / 1e6)
"""
OURS = """
import xdownscale
obs, hist, sim = (xdownscale.open(f"{folder}/{n}.zarr").tas for n in ("obs", "hist", "sim"))
sim.downscale.qdm(obs, hist).downscale.to_zarr(f"{folder}/ours.zarr", overwrite=True)
"""
XSDBA = """
import xsdba
obs, hist, sim = (
    xr.open_zarr(f"{folder}/{n}.zarr").tas.chunk(time=-1, lat=24, lon=24)
    for n in ("obs", "hist", "sim")
)
model = xsdba.QuantileDeltaMapping.train(obs, hist, nquantiles=50, kind="+", group="time.month")
model.adjust(sim, interp="nearest").drop_encoding().to_zarr(f"{folder}/xsdba.zarr")
"""


def make(folder, side):
    """Write synthetic noise about a seasonal cycle."""
    for seed, (name, first) in enumerate({"obs": 1981, "hist": 1981, "sim": 2071}.items()):
        time = xr.date_range(str(first), periods=10950, calendar="noleap")
        noise = dask.array.random.default_rng(seed).standard_normal(
            (10950, side, side), chunks=(365, -1, -1), dtype="f4"
        )
        cycle = (280 + seed + 9 * np.cos(np.arange(10950) * 2 * np.pi / 365)).astype("f4")
        coords = {"time": time, "lat": np.arange(side) / 4, "lon": np.arange(side) / 4}
        tas = xr.DataArray(3 * noise + cycle[:, None, None], coords, attrs={"units": "K"})
        tas.to_dataset(name="tas").to_zarr(f"{folder}/{name}.zarr", consolidated=False)


def run(code, folder):
    return map(float, subprocess.check_output([sys.executable, "-c", RUN, folder, code]).split())


def main():
    rows = []
    for side, tools in ((68, {"xdownscale": OURS, "xsdba": XSDBA}), (216, {"xdownscale": OURS})):
        with tempfile.TemporaryDirectory() as folder:
            make(folder, side)
            make(f"{folder}/tiny", 2)
            for name, code in tools.items():
                if name in sys.argv[1:] or not sys.argv[1:]:
                    seconds, peak = run(code, folder)
                    size, each = side**2 * 3 * 10950 * 4 / 1e9, 1000 * seconds / side**2
                    rows.append([name, side**2, *(f"{x:.2f}" for x in (size, seconds, each, peak))])
    table(["Tool", "Cells", "Input (GB)", "Time (s)", "ms a cell", "Peak memory (GB)"], rows)


if __name__ == "__main__":
    main()
