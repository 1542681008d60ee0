"""The scores of fields in the Iberian perfect model. Given a path, it draws the README's picture.

The days are chosen from the truth alone: for temperature the day of median spread between cells,
and for rain the day at the 95th percentile of the area's mean.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from common import real, table

from xdownscale import experiments, plot

SPACE = ("rlat", "rlon")
SHOWN = {"tas": ("Temperature", "degC"), "pr": ("Rain", "mm/day")}


def chosen_day(truth):
    measure, level = (truth.mean(SPACE), 0.95) if truth.name == "pr" else (truth.std(SPACE), 0.5)
    index = np.argsort(measure.values)[round(level * (measure.size - 1))]
    return truth.indexes["time"][index].strftime("%Y-%m-%d")


def in_familiar_units(truth):
    scale, offset = {"K": (1, -273.15), "kg m-2 s-1": (86400, 0)}.get(truth.units, (1, 0))
    return (truth * scale + offset).assign_attrs(units=SHOWN[truth.name][1])


def main():
    past, future = (
        real(f"iberia/rcm_{run}").isel(rlon=slice(28)) for run in ("historical", "rcp85")
    )
    figure, rows = plt.subplots(2, 3, figsize=(9.6, 5), layout="constrained")
    for name, row in zip(SHOWN, rows, strict=True):
        obs, truth = past[name], future[name]
        hist, sim = (experiments.coarsen(x, 4) for x in (obs, truth))
        results = {m: getattr(sim.downscale, m)(obs, hist) for m in ("cdft", "analogues")}
        truth = in_familiar_units(truth)
        found = experiments.compare_aspects(results, truth)
        scores = [score for score in found if found[score].dims == ("series",)]
        table(
            [f"`{name}`", *found.series.values],
            [[score, *(f"{x:.3f}" for x in found[score].values)] for score in scores],
        )
        day, out = chosen_day(truth), results["analogues"].assign_attrs(long_name=SHOWN[name][0])
        titles = (f"Coarse model, {day}", "Downscaled by analogues", "Truth, held out")
        for ax in plot.fields(sim, out, truth, day, titles=titles, ax=row):
            ax.set(xlabel="", ylabel="", xticks=[], yticks=[], facecolor="white", frame_on=False)
    if sys.argv[1:]:
        figure.savefig(sys.argv[1], dpi=100, metadata={"Software": None})


if __name__ == "__main__":
    main()
