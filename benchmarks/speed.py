"""Time per cell against xsdba, ibicus and np.sort: one core, warm, float32, time first.

A shared machine drifts, so the two sides of a row take turns, and their median times count.
``speed.py alone`` leaves out xsdba and ibicus.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
import warnings
from unittest import mock

import numpy as np
from common import line, table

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


def per_cell(call, sim):
    """Return a timer, which gives the milliseconds of one call for each cell."""

    def timer():
        start = time.perf_counter()
        call()
        return 1000 * (time.perf_counter() - start) / sim[0].size

    return timer


def ours(method, obs, hist, sim, **options):
    return per_cell(lambda: getattr(sim.downscale, method)(obs, hist, **options), sim)


def on_two_threads(timer):
    return mock.patch.dict(os.environ, NUMBA_NUM_THREADS="2")(timer)


def corner(series, rows):
    return [each.isel(lat=slice(rows)).copy(deep=True) for each in series]


def xsdba_qdm(obs, hist, sim, group, window=1):
    import xsdba

    def call():
        model = xsdba.QuantileDeltaMapping.train(
            obs, hist, nquantiles=50, kind="+", group=xsdba.Grouper(group, window=window)
        )
        return model.adjust(sim, interp="nearest").values

    return per_cell(call, sim)


def ibicus_cdft(obs, hist, sim):
    from ibicus.debias import CDFt

    method = CDFt.from_variable("tas", running_window_length=91, running_window_step_length=31)
    method.running_window_mode_over_years_of_cm_future = False
    arrays = [obs.values + 273.15, hist.values, sim.values]
    times = {
        f"time_{name}": each.convert_calendar("standard").indexes["time"].to_pydatetime()
        for name, each in (("obs", obs), ("cm_hist", hist), ("cm_future", sim))
    }
    return per_cell(lambda: method.apply(*arrays, progressbar=False, **times), sim)


def first_call(method):
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-c", FIRST_CALL.format(method)]
        env = os.environ | {"NUMBA_CACHE_DIR": cache}
        return [f"{float(subprocess.check_output(command, env=env)):.1f}" for _ in range(2)]


@contextlib.contextmanager
def narrow_vectors():
    """Give timers of the `vector_cases`, in a process that may use AVX2 at most."""
    import llvmlite.binding

    features = llvmlite.binding.get_host_cpu_features()
    wide = ("512", "avx10", "amx")
    words = (
        ("+" if has and not any(w in name for w in wide) else "-") + name
        for name, has in features.items()
    )
    env = os.environ | {"NUMBA_CPU_FEATURES": ",".join(words)}
    command, pipe = [sys.executable, __file__, "vectors"], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=env) as child:

        def timer(case):
            print(case, file=child.stdin, flush=True)
            return float(child.stdout.readline())

        yield (lambda: timer(0)), (lambda: timer(1))


def vector_cases(tas):
    return ours("cdft", *tas, window=3), ours("qdm", *tas, group="dayofyear")


def row(case, timer, other, other_timer, ours_over_its=False, turns=7):
    times = [(timer(), other_timer()) for _ in range(turns + 1)]
    own, its = np.median(times[1:], axis=0)
    ratio = f"{own / its:.2g} times as long" if ours_over_its else f"{its / own:.3g} times as fast"
    line([case, f"{own:.2f}", other, f"{its:.3g}", ratio])


def main():
    example = synthetic.example(shape=SHAPE)
    tas, pr = ([each[name] for each in example[:3]] for name in ("tas", "pr"))
    monthly, (cdft, daily) = ours("qdm", *tas), vector_cases(tas)
    if sys.argv[1:] == ["vectors"]:
        for case in sys.stdin:
            print((cdft, daily)[int(case)](), flush=True)
        return
    line(["Case", "ms a cell", "Against", "Its ms", "Ours is"])
    line(["---"] * 5)
    if sys.argv[1:] != ["alone"]:
        row("`qdm` by month", monthly, "xsdba", xsdba_qdm(*tas, "time.month"), turns=3)
        peer = xsdba_qdm(*corner(tas, 4), "time.dayofyear", 31)
        row("`qdm` by day of year, window 31", daily, "xsdba", peer, turns=3)
        row("`cdft`, `window=3`", cdft, "ibicus", ibicus_cdft(*corner(tas, 1)), turns=1)
    rowwise = [np.ascontiguousarray(each.values.reshape(len(each), -1).T) for each in tas]
    sort = per_cell(lambda: [np.sort(each) for each in rowwise], tas[2])
    row("`qdm` by month", monthly, "`np.sort` of its inputs, time last", sort, True)
    row("`qdm` by month, two threads", on_two_threads(monthly), "one thread", monthly)
    with narrow_vectors() as narrow:
        row("`cdft`, `window=3`, AVX2 only", narrow[0], "all vectors", cdft, True, 5)
        row("`qdm` by day of year, AVX2 only", narrow[1], "all vectors", daily, True, 5)

    def beside_qdm(case, timer):
        row(case, timer, "`qdm` by month", monthly, True, 5)

    beside_qdm("`qdm` by month, rain", ours("qdm", *pr))
    long = synthetic.climate((1951, 2100), shape=(10, 50), model=True, variables="tas").tas
    short = [x.tas for x in synthetic.example(shape=(10, 50), variables="tas")[:2]]
    beside_qdm("`qdm` by month, 150 years of `sim`", ours("qdm", *short, long))
    beside_qdm("`qp`, rain", ours("qp", *corner(pr, 20)))
    out, truth = tas[2].downscale.qdm(*tas[:2]), example.truth.tas
    beside_qdm("`skill.ks`", per_cell(lambda: out.skill.ks(truth), out))
    beside_qdm("`skill.summary`", per_cell(lambda: out.skill.summary(truth), out))
    station = synthetic.climate(shape=(20, 50), variables=("tasmin", "tasmax", "pr"))
    beside_qdm("All of Climdex", per_cell(station.skill.climdex, station.pr))
    print()
    starts = ([f"`{method}`", *first_call(method)] for method in ("qdm", "cdft"))
    table(["First call in a process", "Cold (s)", "Cached (s)"], starts)


if __name__ == "__main__":
    main()
