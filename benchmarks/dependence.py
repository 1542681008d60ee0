"""What the methods for several variables gain in dependence, and what they lose."""

import sys
from pathlib import Path

import xarray as xr
from common import real, table

from xdownscale import experiments

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from linked import linked

METHODS = ("qdm", "mbcn", "r2d2", "schaake")


def adjusted(sim, obs, hist):
    return {name: getattr(sim.downscale, name)(obs, hist) for name in METHODS}


def errors(case, series, truth):
    found = [each.skill.dependence(truth, "month") for each in series]
    yield [case, "Rank correlations", *(f"{x.mean_error.mean():.3f}" for x in found)]
    yield ["", "Energy distance", *(f"{x.energy_distance.mean():.3f}" for x in found)]


def iberia():
    """Return the first ten winters and the last ten, observed and simulated."""
    obs = real("iberia/ncep_predictors").isel(lat=slice(1, 4), lon=slice(1, 6))
    obs["tas"] = real("iberia/ncep_surface").tas.downscale.regrid(obs)
    names = ["tas", "psl", "ta850", "hus850"]
    obs, model = obs[names], real("iberia/gcm_historical")[names].downscale.regrid(obs)
    (obs, truth), (hist, sim) = (
        (x.sel(time=slice("1992-06")), x.sel(time=slice("1992-06", None))) for x in (obs, model)
    )
    return obs, truth, hist, sim


def persistence(series, truth):
    found = experiments.compare_aspects(series, truth)
    for name in truth:
        values = found[f"{name}_autocorrelation"].mean(["lat", "lon"]).values
        yield [f"`{name}`", *(f"{value:.2f}" for value in values)]


def change(obs, hist, sim):
    """Return the slope of the result's change in each correlation on the model's."""
    later = linked(True, 3, change=1.0)
    changes = [
        then.skill.dependence(now).correlation_error
        for now, then in zip(
            (sim, *adjusted(sim, obs, hist).values()),
            (later, *adjusted(later, obs, hist).values()),
            strict=True,
        )
    ]
    return [f"{100 * xr.dot(x, changes[0]) / (changes[0] ** 2).sum():.0f} %" for x in changes]


if __name__ == "__main__":
    header = ["raw", *(f"`{name}`" for name in METHODS)]
    obs, observed, hist, sim = iberia()
    winters = {"raw": sim} | adjusted(sim, obs, hist)
    rows = [
        *errors("Iberia, held out", [*winters.values(), obs], observed),
        *errors("Iberia, in training", [hist, *adjusted(hist, obs, hist).values(), obs], obs),
    ]
    obs, truth, hist, sim = (linked(k > 1, k) for k in range(4))
    rows += errors("Synthetic, held out", [sim, *adjusted(sim, obs, hist).values(), obs], truth)
    table(["Case", "Error", *header, "`obs`"], rows)
    table(["Lag-1 correlation", *header, "NCEP"], persistence(winters, observed))
    table(["", *header], [["Change in correlations kept", *change(obs, hist, sim)]])
