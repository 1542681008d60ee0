"""What `xdownscale demo` computes and prints."""

from __future__ import annotations

import argparse
import shutil
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

from .. import synthetic
from ..accessors.downscale import Downscale
from ..accessors.skill import Skill
from ..inputs.messages import InputError, one_line
from ..reading import opening
from ..writing import exporting
from . import common
from .tables import category_rows, print_table


def _error(series: xr.DataArray, truth: xr.DataArray) -> float:
    return float(abs(np.sort(series.values, axis=0) - np.sort(truth.values, axis=0)).mean())


def run(parsed: argparse.Namespace) -> None:
    """Run the example from end to end."""
    if parsed.out:
        if parsed.out.lower().endswith(".csv"):
            raise InputError("--out of the demo is a Zarr store or a .nc file.")
        common.need_writable(parsed.out, parsed.overwrite, [], common.is_zarr(parsed.out))
        _show(parsed.out, parsed.overwrite)
        return
    folder = tempfile.mkdtemp(prefix="xdownscale-")
    try:
        _show(str(Path(folder) / "demo.zarr"), False)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise


def _show(out: str, overwrite: bool) -> None:
    obs, hist, sim, truth = synthetic.example(coarse=4)
    model, fine = (f"{each.lat.size} x {each.lon.size}" for each in (sim, obs))
    print(f"Synthetic climate, from a model of {model} cells to {fine} cells, 4 times as fine.")
    print("CDF-t trained on 1981-2010, applied to 2071-2100.")
    adjusted = Downscale(sim).cdft(obs, hist)
    if common.is_zarr(out):
        Downscale(adjusted).to_zarr(out, overwrite=overwrite)
    else:
        exporting.to_file(adjusted, Path(out).expanduser())
    result = opening.open(out).load()
    print(f"Wrote {one_line(out)}\n\nMean absolute error of the quantiles")
    print(f"{'':14}{'before':>8}{'after':>8}")
    baseline = Downscale(sim).regrid(obs)
    raw = {"tas": baseline.tas - 273.15, "pr": baseline.pr * 86400}
    for name, before in raw.items():
        errors = _error(before, truth[name]), _error(result[name], truth[name])
        print(f"{name:4}{truth[name].units:10}{errors[0]:8.2f}{errors[1]:8.2f}")
    scores = Skill(result).categories(truth, baseline)
    print(
        "\nSkill against the interpolated model (%), from lowest value (1) to highest (9); 5 is all"
    )
    print_table(category_rows({name: scores[f"{name}_score"] for name in raw}))
