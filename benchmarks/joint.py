"""The joint methods against their peers: one core, warm, CPU time. Name functions to run some."""

import os
import sys
import time
import warnings

for _name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[_name] = "1"

import numpy as np  # noqa: E402
import xarray as xr  # noqa: E402
from common import table  # noqa: E402

import xdownscale  # noqa: E402, F401


def cpu(call, cells, repeats=3):
    """Return the least CPU time of a call for each cell, in ms, after one run to warm it."""
    times = []
    for _ in range(repeats + 1):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return 1000 * min(times[1:]) / cells


def weather(seed, link, cells):
    """Thirty synthetic years of three variables, tied by `link`."""
    random, days = (
        np.random.default_rng(seed),
        xr.date_range("1981", periods=10950, calendar="noleap"),
    )
    z = random.normal(size=(3, len(days), cells)) + link * random.normal(size=(len(days), cells))
    made = {
        "tas": (283 + 4 * z[0], "K"),
        "pr": (4 * np.clip(z[1], 0, None) ** 2, "mm/day"),
        "psl": (101000 - 800 * z[2], "Pa"),
    }
    variables = {
        name: (("time", "cell"), x.astype("f4"), {"units": u}) for name, (x, u) in made.items()
    }
    return xr.Dataset(variables, {"time": days})


def mbcn(cells=1024, peer_cells=32):
    """xsdba has no monthly groups for MBCn, so it takes the year whole."""
    import xsdba

    obs, hist, sim = (weather(seed, link, cells) for seed, link in enumerate((1, 0.2, 0.2)))
    ref, past, future = (
        xsdba.stack_variables(x.isel(cell=slice(peer_cells))) for x in (obs, hist, sim)
    )

    def peer():
        return xsdba.MBCn.train(ref, past, n_iter=20).adjust(future, ref, past).values

    ours = cpu(lambda: sim.downscale.mbcn(obs, hist, iterations=20), cells)
    theirs = cpu(peer, peer_cells, 1)
    case = "`mbcn`: 3 variables, months, 20 iterations, 30 years"
    table(
        ["Case", "ms per cell", "xsdba", "Times as fast"],
        [[case, f"{ours:.1f}", f"{theirs:.0f}", f"{theirs / ours:.0f}"]],
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for each in sys.argv[1:] or ["mbcn"]:
        globals()[each]()
