"""CPU time per cell of ISIMIP's adjustment against ibicus: one core, warm, 30 years of days."""

import os
import sys
import time
import warnings

for name in ("NUMBA", "OMP", "OPENBLAS"):
    os.environ[f"{name}_NUM_THREADS"] = "1"

from common import table  # noqa: E402

from xdownscale import synthetic  # noqa: E402

warnings.simplefilter("ignore")
#: The rows of 20 cells that we adjust, and the cells that ibicus does.
SIZES = {"month": (50, 4), "dayofyear": (3, 1)}


def per_cell(call, cells, repeats):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return 1000 * min(times) / cells


def ours(obs, hist, sim, group):
    return per_cell(lambda: sim.downscale.isimip(obs, hist, group=group), sim[0].size, 3)


def ibicus(obs, hist, sim, group):
    from ibicus.debias import ISIMIP

    method = ISIMIP.from_variable(
        sim.name, running_window_mode=group == "dayofyear", running_window_step_length=1
    )
    arrays = [x.values.astype(float) for x in (obs, hist, sim)]
    arrays[0] = arrays[0] + 273.15 if sim.name == "tas" else arrays[0] / 86400  # as the model's
    dates = {
        f"time_{name}": each.convert_calendar("standard").indexes["time"].to_pydatetime()
        for name, each in (("obs", obs), ("cm_hist", hist), ("cm_future", sim))
    }
    repeats = 2 if group == "month" else 1
    return per_cell(lambda: method.apply(*arrays, progressbar=False, **dates), sim[0].size, repeats)


def main(variables):
    inputs, rows = synthetic.example(shape=(50, 20))[:3], []
    for name in variables:
        for group, (many, few) in SIZES.items():
            own = ours(*(x[name].isel(lat=slice(many)).copy() for x in inputs), group)
            peer = ibicus(*(x[name].isel(lat=[0], lon=slice(few)) for x in inputs), group)
            rows.append([name, group, f"{own:.2f}", f"{peer:.0f}", f"{peer / own:.0f}"])
    table(["Variable", "Group", "isimip (ms)", "ibicus (ms)", "Ratio"], rows)


if __name__ == "__main__":
    main(sys.argv[1:] or ["tas", "pr"])
