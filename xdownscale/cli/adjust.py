"""Adjust and downscale model output to observations."""

from __future__ import annotations

import argparse
from typing import Any

from ..inputs.messages import InputError
from ..methods.catalogue import METHODS
from ..methods.options import checked
from . import common, flags, inputs


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's flags."""
    common.add_files(parser, "--obs", "observations: NetCDF, Zarr, CSV or a pattern", True)
    common.add_files(parser, "--hist", "the model in the training period", True)
    common.add_files(parser, "--sim", "the model in the period wanted (default: --hist)")
    common.add_files(
        parser,
        "--context",
        "the longer run that --sim is a piece of (default: all of --sim, if --sim-period is short)",
    )
    add = parser.add_argument
    add("--out", required=True, help="a Zarr store or URL, or a .nc or .csv file")
    add("--method", default="cdft", choices=list(METHODS), help="default: cdft")
    add("--train-period", type=common.period, metavar="FIRST-LAST", help="of obs and hist")
    add("--all-years", action="store_true", help="train on all of obs and hist, not shared years")
    add("--sim-period", type=common.period, metavar="FIRST-LAST", help="of sim")
    add("--overwrite", action="store_true", help="replace --out")
    add("--resume", action="store_true", help="complete an interrupted Zarr store")
    flags.add_options(parser)
    common.add_shared_arguments(parser)


def run(parsed: argparse.Namespace) -> None:
    """Read, adjust and write."""
    from ..methods.calls import downscale
    from ..methods.context import is_piece, widened

    options = flags.given(parsed)
    checked(parsed.method, options)
    files = {
        "obs": (parsed.obs, parsed.train_period),
        "hist": (parsed.hist, parsed.train_period),
        "sim": (parsed.sim or parsed.hist, parsed.sim_period),
    }
    if parsed.context:
        files["context"] = (parsed.context, None)
    zarr, store = common.is_zarr(parsed.out), common.store_options(parsed)
    if parsed.resume and not zarr:
        raise InputError("--resume is for Zarr output only.")
    common.need_writable(parsed.out, parsed.overwrite, [paths for paths, _ in files.values()], zarr)
    (series, rename), context = inputs.read(parsed, files), None
    series = series if parsed.all_years else inputs.shared_years(series)
    if parsed.sim_period and not parsed.context and is_piece(series["sim"], series["hist"]):
        whole = inputs.read(parsed, files | {"sim": (files["sim"][0], None)})[0]["sim"]
        context = widened(parsed.method, options, run=whole, **series)
    given: dict[str, Any] = {"context": context, "trusted": context is not None} | series
    result: Any = downscale(parsed.method, options=options, rename=rename, **given)
    if zarr:
        with common.scheduler(parsed):
            common.write(
                result, parsed.out, resume=parsed.resume, overwrite=parsed.overwrite, **store
            )
    else:
        with common.working(parsed, parsed.out) as folder:
            common.write(result, parsed.out, folder)
