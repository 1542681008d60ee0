"""Time per cell against xsdba, ibicus and np.sort: one core, warm, float32, time first."""

import os
import subprocess
import sys
import tempfile
import warnings
from unittest import mock

import numpy as np
from common import best, table

from xdownscale import synthetic

os.environ["NUMBA_NUM_THREADS"] = "1"
warnings.simplefilter("ignore")
SHAPE = (40, 50)
FIRST_CALL = """
import time, xdownscale
from xdownscale import synthetic
obs, hist, sim, _ = synthetic.example(shape=(2, 2), variables="tas")
start = time.perf_counter()
sim.tas.downscale.{}(obs.tas, hist.tas)
print(time.perf_counter() - start)
"""


def per_cell(call, sim, repeats=5):
    return 1000 * best(call, repeats) / sim[0].size


def ours(method, obs, hist, sim, **options):
    return per_cell(lambda: getattr(sim.downscale, method)(obs, hist, **options), sim)


def on_two_threads(*arguments):
    with mock.patch.dict(os.environ, NUMBA_NUM_THREADS="2"):
        return ours(*arguments)


def corner(series, rows):
    return [each.isel(lat=slice(rows)).copy(deep=True) for each in series]


def xsdba_qdm(obs, hist, sim, group, window=1):
    import xsdba

    def call():
        model = xsdba.QuantileDeltaMapping.train(
            obs, hist, nquantiles=50, kind="+", group=xsdba.Grouper(group, window=window)
        )
        return model.adjust(sim, interp="nearest").values

    return per_cell(call, sim, 2)


def ibicus_cdft(obs, hist, sim):
    from ibicus.debias import CDFt

    method = CDFt.from_variable("tas", running_window_length=91, running_window_step_length=31)
    method.running_window_mode_over_years_of_cm_future = False
    arrays = [obs.values + 273.15, hist.values, sim.values]
    times = {
        f"time_{name}": each.convert_calendar("standard").indexes["time"].to_pydatetime()
        for name, each in (("obs", obs), ("cm_hist", hist), ("cm_future", sim))
    }
    return per_cell(lambda: method.apply(*arrays, progressbar=False, **times), sim, 1)


def first_call(method):
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-c", FIRST_CALL.format(method)]
        env = os.environ | {"NUMBA_CACHE_DIR": cache}
        return [f"{float(subprocess.check_output(command, env=env)):.1f}" for _ in range(2)]


def main():
    example = synthetic.example(shape=SHAPE)[:3]
    tas, pr = ([each[name] for each in example] for name in ("tas", "pr"))
    long = synthetic.climate((1951, 2100), shape=SHAPE, model=True, variables="tas").tas
    rows = []

    def row(case, time, other=None, other_time=None):
        against = [other, f"{other_time:.3g}", f"{other_time / time:.3g}"] if other else [""] * 3
        rows.append([case, f"{time:.2f}", *against])

    rowwise = [np.ascontiguousarray(each.values.reshape(len(each), -1).T) for each in tas]
    rounds = [  # close comparisons take turns, as a shared machine drifts
        (
            ours("qdm", *tas),
            on_two_threads("qdm", *tas),
            ours("cdft", *tas, window=3),
            per_cell(lambda: [np.sort(each) for each in rowwise], tas[2]),
        )
        for _ in range(4)
    ]
    monthly, paired, cdft, sort = np.min(rounds, axis=0)
    row("`qdm` by month", monthly, "xsdba", xsdba_qdm(*tas, "time.month"))
    daily = xsdba_qdm(*corner(tas, 4), "time.dayofyear", 31)
    row("`qdm` by day of year, window 31", ours("qdm", *tas, group="dayofyear"), "xsdba", daily)
    row("`cdft`, `window=3`", cdft, "ibicus", ibicus_cdft(*corner(tas, 1)))
    row("`cdft`, `window=3`", cdft, "`qdm` by month", monthly)
    row("`qdm` by month", monthly, "`np.sort` of its inputs, time last", sort)
    row("`qdm` by month, two threads", paired, "one thread", monthly)
    row("`qdm` by month, rain", ours("qdm", *pr))
    row("`qdm` by month, float64", ours("qdm", *(each.astype(float) for each in tas)))
    row("`qdm` by month, 150 years of `sim`", ours("qdm", *tas[:2], long))
    row("`qp`, temperature", ours("qp", *tas))
    row("`qp`, rain", ours("qp", *corner(pr, 2)))
    table(["Case", "ms a cell", "Against", "Its ms", "Its time over ours"], rows)
    starts = [[f"`{method}`", *first_call(method)] for method in ("qdm", "cdft")]
    table(["First call in a process", "Cold (s)", "Cached (s)"], starts)


if __name__ == "__main__":
    main()
