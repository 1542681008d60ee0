"""The studies of Tabari, Herger and Polasky, and the accuracy of the methods, on real data."""

import numpy as np
from common import real, table

from xdownscale import experiments
from xdownscale.predictors import SOM, Regression, TwoStep

# One model of each of 21 institutes.
MODELS = [
    "ACCESS1-0",
    "BNU-ESM",
    "CCSM4",
    "CESM1-CAM5",
    "CMCC-CM",
    "HadGEM2-AO",
    "CSIRO-Mk3-6-0",
    "CanESM2",
    "EC-EARTH",
    "FGOALS-g2",
    "FIO-ESM",
    "GFDL-CM3",
    "GISS-E2-R",
    "HadGEM2-ES",
    "IPSL-CM5A-LR",
    "MIROC5",
    "MPI-ESM-LR",
    "MRI-CGCM3",
    "NorESM1-M",
    "bcc-csm1-1",
    "inmcm4",
]


def years(data, first, last):
    return data.sel(time=slice(str(first), str(last)))


def tabari():
    pr = real("canada/ahccd_1950-2013").pr.sel(location="Vancouver")
    treatments = {name: name for name in ("cfm", "qp", "weather_generator")}
    treatments['search="published"'] = lambda sim, obs, hist: sim.downscale.weather_generator(
        obs, hist, search="published"
    )
    errors = 100 * experiments.cross_validate_observed(pr, (1950, 1979), (1980, 2009), treatments)
    rows = []
    for name in errors.treatment.values:
        one = errors.sel(treatment=name)
        months = [
            f"{f(abs(one[part])):.1f}" for part in ("total", "dry_days") for f in (np.mean, np.max)
        ]
        rows.append([f"`{name}`", *months, *(f"{x:+.0f}" for x in one.dry_spells.values)])
    header = ["Totals, mean", "worst", "Dry days, mean", "worst"]
    table(["Error (%)", *header, *(f"Spells {c}" for c in errors.spell_class.values)], rows)


def herger():
    tas = real("ensemble/cmip5_tas_pnw_mon").tas.sel(run="run1", model=MODELS, drop=True)
    tas = tas.sel(scen="historical", drop=True).fillna(tas.sel(scen="rcp85", drop=True))
    tas = years(tas, 1870, 2099).assign_attrs(units="K")
    assert tas.notnull().all(), tas.model[tas.isnull().any("time")].values
    found = experiments.model_as_truth(tas, "model", [(y, y + 32) for y in range(1870, 2100, 33)])
    for name in ("ks", "exceedance_error", "ratio_error"):
        summary = (
            found[name].median("truth") if name == "ratio_error" else found[name].mean("truth")
        )
        rows = [[row.treatment.item(), *(f"{x:.2f}" for x in row.values)] for row in summary]
        table([f"`{name}`", *found.period.values], rows)


def polasky():
    fields, stations = real("iberia/ncep_predictors"), real("iberia/stations")
    past, future = real("iberia/gcm_historical"), real("iberia/gcm_rcp85")
    split, rows = experiments.split_last(stations, 5), []
    models = {"SOM": SOM(), "Forest": Regression("forest"), "Linear": Regression()}
    for name, more in (("pr", {"Two-step forest": TwoStep()}), ("tas", {})):
        for label, model in (models | more).items():
            model.fit(fields, split.train(stations[name]))
            scores = split.test(fields).downscale.predict(model).skill.summary(split.test(stations))
            new, old = (x.downscale.predict(model, past).mean() for x in (future, past))
            numbers = scores.ks_statistic.mean(), scores.rmse.mean(), scores.bias.mean(), new - old
            rows.append(
                [
                    f"`{name}`",
                    label,
                    *(f"{x:.{k}f}" for x, k in zip(numbers, (3, 2, 2, 2), strict=True)),
                ]
            )
    table(["Variable", "Model", "KS", "RMSE", "Bias", "Change by 2081-2100"], rows)


def stored_quantiles():
    model, obs = real("canada/CanESM2_1950-2100"), years(real("canada/ahccd_1950-2013"), 1971, 2000)
    hist, sim, rows = years(model, 1971, 2000), years(model, 2071, 2100), []
    exact = sim.downscale.qdm(obs, hist)
    for count in (400, 200, 100, 50):
        error = abs(sim.downscale.apply(hist.downscale.fit(obs, quantiles=count)) - exact)
        rows.append(
            [count, *(f"{f(error[n]):.2g}" for n in ("tasmax", "pr") for f in (np.mean, np.max))]
        )
    table(["`quantiles`", "`tasmax` mean (K)", "worst", "`pr` mean (mm/day)", "worst"], rows)


if __name__ == "__main__":
    for study in (stored_quantiles, tabari, polasky, herger):
        study()
