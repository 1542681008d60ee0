"""Time per cell against xsdba, ibicus and np.sort: one core, warm, float32, time first."""

import os
import subprocess
import sys
import tempfile
import warnings
from unittest import mock

import numpy as np
from common import best, line, table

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


def narrow_vectors():
    """Time two cases in a process that may use AVX2 at most."""
    import llvmlite.binding

    features = llvmlite.binding.get_host_cpu_features()
    wide = ("512", "avx10", "amx")
    words = (
        ("+" if has and not any(w in name for w in wide) else "-") + name
        for name, has in features.items()
    )
    env = os.environ | {"NUMBA_CPU_FEATURES": ",".join(words)}
    return map(
        float, subprocess.check_output([sys.executable, __file__, "vectors"], env=env).split()
    )


def vector_cases(tas):
    return ours("cdft", *tas, window=3), ours("qdm", *tas, group="dayofyear")


def row(case, time, other=None, other_time=None, ours_over_its=False):
    against = ["", "", ""]
    if other:
        ratio = (
            f"{time / other_time:.2g} times as long"
            if ours_over_its
            else f"{other_time / time:.3g} times as fast"
        )
        against = [other, f"{other_time:.3g}", ratio]
    line([case, f"{time:.2f}", *against])


def main():
    example = synthetic.example(shape=SHAPE)
    tas, pr = ([each[name] for each in example[:3]] for name in ("tas", "pr"))
    if sys.argv[1:] == ["vectors"]:
        return print(*vector_cases(tas))
    line(["Case", "ms a cell", "Against", "Its ms", "Ours is"])
    line(["---"] * 5)
    rowwise = [np.ascontiguousarray(each.values.reshape(len(each), -1).T) for each in tas]
    rounds = [  # close comparisons take turns, as a shared machine drifts
        (
            ours("qdm", *tas),
            on_two_threads("qdm", *tas),
            per_cell(lambda: [np.sort(each) for each in rowwise], tas[2]),
        )
        for _ in range(2)
    ]
    (monthly, paired, sort), (cdft, daily) = np.min(rounds, axis=0), vector_cases(tas)
    row("`qdm` by month", monthly, "xsdba", xsdba_qdm(*tas, "time.month"))
    row(
        "`qdm` by day of year, window 31",
        daily,
        "xsdba",
        xsdba_qdm(*corner(tas, 4), "time.dayofyear", 31),
    )
    row("`cdft`, `window=3`", cdft, "ibicus", ibicus_cdft(*corner(tas, 1)))
    row("`qdm` by month", monthly, "`np.sort` of its inputs, time last", sort, True)
    row("`qdm` by month, two threads", paired, "one thread", monthly)
    cases = ("`cdft`, `window=3`", "`qdm` by day of year")
    for case, narrow, wide in zip(cases, narrow_vectors(), (cdft, daily), strict=True):
        row(f"{case}, AVX2 only", narrow, "all vectors", wide, True)

    def beside_qdm(case, time):
        row(case, time, "`qdm` by month", monthly, True)

    beside_qdm("`qdm` by month, rain", ours("qdm", *pr))
    long = synthetic.climate((1951, 2100), shape=(10, 50), model=True, variables="tas").tas
    short = [x.tas for x in synthetic.example(shape=(10, 50), variables="tas")[:2]]
    beside_qdm("`qdm` by month, 150 years of `sim`", ours("qdm", *short, long))
    beside_qdm("`qp`, rain", ours("qp", *corner(pr, 10)))
    out, truth = corner([tas[2].downscale.qdm(*tas[:2]), example.truth.tas], 20)
    beside_qdm("`skill.ks`", per_cell(lambda: out.skill.ks(truth), out, 3))
    beside_qdm("`skill.summary`", per_cell(lambda: out.skill.summary(truth), out, 3))
    station = synthetic.climate(shape=(10, 50), variables=("tasmin", "tasmax", "pr"))
    beside_qdm("All of Climdex", per_cell(station.skill.climdex, station.pr, 3))
    print()
    starts = ([f"`{method}`", *first_call(method)] for method in ("qdm", "cdft"))
    table(["First call in a process", "Cold (s)", "Cached (s)"], starts)


if __name__ == "__main__":
    main()
