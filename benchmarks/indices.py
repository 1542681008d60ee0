"""Climdex against xclim, the SOM against MiniSom, and the two compiled searches. One core."""

import os
import tracemalloc
import warnings

import numpy as np
import xarray as xr
from common import best, real, table

from xdownscale import ensembles, synthetic
from xdownscale.predictors import SOM

os.environ["NUMBA_NUM_THREADS"] = "1"
warnings.simplefilter("ignore")


def climdex():
    import xclim
    from xclim.core.calendar import percentile_doy

    data = synthetic.climate((1960, 2004), shape=(8, 8), variables=["tasmax", "tasmin", "pr"])
    tx = data.tasmax[:, :2]

    def tx90p():
        threshold = percentile_doy(tx.sel(time=slice("1971", "2000")), per=90).sel(percentiles=90)
        return xclim.atmos.tx90p(tx, threshold, freq="YS", bootstrap=True).values

    ours, theirs = best(lambda: data.skill.climdex((1971, 2000))) / 64, best(tx90p, 1) / 16
    row = [f"{1000 * ours:.1f}", f"{1000 * theirs:.0f}", f"{theirs / ours:.0f}"]
    table(["All indices (ms a cell)", "xclim's TX90p (ms a cell)", "Ratio"], [row])
    rows = []
    for length in (10, 20, 40):
        tracemalloc.start()
        data.skill.climdex((1960, 1959 + length))
        rows.append([length, f"{tracemalloc.get_traced_memory()[1] / 1e6:.1f}"])
        tracemalloc.stop()
    table(["Base period (years)", "Peak memory (MB)"], rows)


def som():
    from minisom import MiniSom

    fields, obs = real("iberia/ncep_predictors"), real("iberia/stations").pr
    x = np.hstack([each.values.reshape(len(obs), -1) for each in fields.values()]).astype(float)
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    model, peer = SOM(window=None), MiniSom(5, 7, x.shape[1], random_seed=0)

    def train():
        peer.random_weights_init(x)
        peer.train(x, 20 * len(x), random_order=True)

    ours, theirs = best(lambda: model.fit(fields, obs)), best(train)
    rows = [
        ["xdownscale", f"{ours:.3f}", f"{float(model.quantisation_error):.3f}", "1"],
        ["MiniSom", f"{theirs:.3f}", f"{peer.quantization_error(x):.3f}", f"{theirs / ours:.1f}"],
    ]
    table(["5 × 7 map, 20 epochs", "Time (s)", "Quantisation error", "Time over ours"], rows)


def searches():
    random = np.random.default_rng(0)
    coords = {"model": range(21), "time": xr.date_range("1969", periods=396, freq="MS")}
    tas = xr.DataArray(random.normal(size=(21, 396)) + random.normal(size=(21, 1)), coords)
    rows = [
        [
            f"All subsets of 20 × 396 values, `{metric}`",
            f"{best(lambda m=metric: ensembles.select_subset(tas[1:], tas[0], 'model', m), 1):.2f}",
        ]
        for metric in ("ks", "ad")
    ]
    pr = real("canada/ahccd_1950-2013").pr.sel(location="Vancouver")
    obs, sim = pr.sel(time=slice("1950", "1979")), pr.sel(time=slice("1980", "2009"))

    def generate():
        return sim.downscale.weather_generator(obs, obs, simulations=30_000, search="published")

    case = f"30,000 simulations of 30 years at Vancouver ({int(generate().accepted)} accepted)"
    table(["Case", "Time (s)"], [*rows, [case, f"{best(generate, 1):.2f}"]])


if __name__ == "__main__":
    searches()
    som()
    climdex()
