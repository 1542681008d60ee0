"""Tell whether two checkouts give the same bits, for every method and score on the real data.

python benchmarks/compare.py OTHER_CHECKOUT
"""

import inspect
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from common import real

QUANTILE = ("cdft", "qm", "qdm", "dqm")


def years(data, first, last):
    return data.sel(time=slice(str(first), str(last)))


def methods():
    stations, run = real("canada/ahccd_1950-2013"), real("canada/CanESM2_1950-2100")
    obs, hist, sim = years(stations, 1971, 2000), years(run, 1971, 2000), years(run, 2071, 2100)
    era = real("canada/era5_cities_1990-1993").drop_vars("sfcWindfromdir")
    early, late = years(era, 1990, 1991), years(era, 1992, 1993)
    eobs, past, future = (real(f"iberia/{n}") for n in ("eobs", "gcm_historical", "gcm_rcp85"))
    for name in (*QUANTILE, "scale", "cfm", "qp"):
        for options in ({}, {"group": "dayofyear"}, {"window": 3, "preserve_mean": True}):
            yield f"{name} {options}", getattr(sim.downscale, name)(obs, hist, **options)
        yield f"{name} century", getattr(run.downscale, name)(obs, hist)
        yield f"{name} ERA5", getattr(era.downscale, name)(early, late)
        yield f"{name} Iberia", getattr(future.downscale, name)(eobs, past)
    for name in QUANTILE:
        yield f"{name} limited", getattr(sim.downscale, name)(obs, hist, tails="limited")
        yield f"{name} out of bounds", sim.downscale.out_of_bounds(obs, hist, name)
        model = hist.downscale.fit(obs, name, quantiles=100)
        yield f"{name} model", model
        yield f"{name} applied", sim.downscale.apply(model)
    for solver in ("exact", "grid"):
        yield solver, sim.downscale.cdft(obs, hist, solver=solver, align="mean", tails="observed")
    yield "variance", run.tasmax.downscale.scale(obs, hist, variance=True)
    for search in ("feedback", "published"):
        options = {"search": search, "simulations": 200, "fallback": True}
        yield search, sim.pr.downscale.weather_generator(obs.pr, hist.pr, **options)
    counts = [each.pr.skill.drought() for each in (sim, obs, hist)]
    yield "indicator", counts[0].downscale.correct_indicator(*counts[1:])
    for name in ("mbcn", "r2d2", "schaake", "isimip"):
        yield name, getattr(sim.downscale, name)(obs, hist)
    for name in ("analogues", "bcsd"):
        yield name, getattr(future.downscale, name)(eobs, past)
    yield "regrid", future.downscale.regrid(real("iberia/rcm_historical"))


def scores():
    from xdownscale import Skill, predictors

    truth, model = real("iberia/eobs"), real("iberia/ncep_surface")
    baseline = model[["tas", "pr"]].downscale.regrid(truth).assign_coords(time=truth.time)
    out = baseline.downscale.qdm(truth, baseline)
    given = {"truth": truth, "baseline": baseline, "reference": truth, "periods": [10, 50]}
    given |= {"obs": truth, "hist": baseline, "sim": baseline}
    for name, score in inspect.getmembers(Skill, inspect.isfunction):
        parameters = inspect.signature(score).parameters
        needed = [n for n, p in parameters.items() if p.default is p.empty and n in given]
        if name.startswith("_") or name == "climdex":
            continue
        options = {"quantile": 0.95} if "quantile" in parameters else {}
        own = out.pr if name == "wet_area" else out
        yield name, getattr(own.skill, name)(*(given[n] for n in needed), **options)
    station = years(real("canada/era5_cities_1990-1993"), 1990, 1993)
    yield "climdex", station[["tasmin", "tasmax", "pr"]].skill.climdex()
    fields, rain = real("iberia/ncep_predictors"), real("iberia/stations").pr
    yield "SOM", fields.downscale.predict(predictors.SOM((3, 4)).fit(fields, rain))


def record(path):
    import xdownscale  # noqa: F401

    warnings.simplefilter("ignore")
    arrays = {}
    for label, result in (*methods(), *scores()):
        data = result.to_dataset(name="result") if isinstance(result, xr.DataArray) else result
        arrays |= {f"{label}: {name}": array.values for name, array in data.data_vars.items()}
    np.savez(path, **arrays)


def differing(one, other):
    def bits(arrays, name):
        return (arrays[name].shape, arrays[name].tobytes()) if name in arrays else None

    return [name for name in sorted({*one, *other}) if bits(one, name) != bits(other, name)]


def main(other):
    with tempfile.TemporaryDirectory() as folder:
        files = []
        for k, checkout in enumerate((Path(__file__).resolve().parent.parent, other)):
            files.append(f"{folder}/{k}.npz")
            env = os.environ | {"PYTHONPATH": str(checkout)}
            subprocess.run([sys.executable, __file__, "--record", files[-1]], env=env, check=True)
        one, other = map(np.load, files)
        changed = differing(one, other)
        print(*changed, f"{len(changed)} of {len(one)} arrays differ", sep="\n")
    return bool(changed)


if __name__ == "__main__":
    sys.exit(
        record(sys.argv[2]) if sys.argv[1] == "--record" else main(Path(sys.argv[1]).resolve())
    )
