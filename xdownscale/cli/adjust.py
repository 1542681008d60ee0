"""Adjust and downscale model output to observations."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import xarray as xr

from ..files.locations import Location
from ..inputs.messages import InputError, one_line
from ..methods.catalogue import METHODS
from ..methods.options import checked
from ..reading import opening
from ..reports.making import audited
from ..writing.staging import scratch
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
    add("--report", metavar="PAGE.html", help="audit the result, and write the verdict as one page")
    add("--overwrite", action="store_true", help="replace --out and --report")
    add("--resume", action="store_true", help="complete an interrupted Zarr store")
    flags.add_options(parser)
    common.add_shared_arguments(parser)


def _need_reportable(parsed: argparse.Namespace, sources: list[Any]) -> None:
    """Refuse a page that cannot be made, before any work is done."""
    from ..reports import audit  # noqa: F401  (it needs the plot extra)

    common.need_writable(parsed.report, parsed.overwrite, sources, False)
    if Location.of(parsed.report).overlaps(Location.of(parsed.out)):
        raise InputError("--report must lie apart from --out. Give it another path.")


def _report(
    parsed: argparse.Namespace, result: xr.Dataset, series: inputs.Inputs, rename: Any, folder: Path
) -> None:
    """Audit a result that is computed already, and write the page."""
    given = {"result": result} | {role: series[role] for role in ("obs", "hist", "sim")}
    report = audited(given, parsed.method, flags.given(parsed), rename, folder)
    report.save(parsed.report, overwrite=parsed.overwrite)
    print(f"Wrote the report to {one_line(parsed.report)}")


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
    sources = [paths for paths, _ in files.values()]
    common.need_writable(parsed.out, parsed.overwrite, sources, zarr)
    if parsed.report:
        _need_reportable(parsed, sources)
    (series, rename), context = inputs.read(parsed, files), None
    series = series if parsed.all_years else inputs.shared_years(series)
    if parsed.sim_period and not parsed.context and is_piece(series["sim"], series["hist"]):
        whole = inputs.read(parsed, files | {"sim": (files["sim"][0], None)})[0]["sim"]
        context = widened(parsed.method, options, run=whole, **series)
    given: dict[str, Any] = {"context": context, "trusted": context is not None} | series
    result: Any = downscale(parsed.method, options=options, rename=rename, **given)
    table = parsed.out.lower().endswith(".csv")
    if zarr:
        with common.scheduler(parsed):
            common.write(
                result, parsed.out, resume=parsed.resume, overwrite=parsed.overwrite, **store
            )
    else:
        with common.working(parsed, parsed.out) as folder:
            if parsed.report and table:  # a table does not read back as the grid that it was
                (folder / "kept").mkdir(parents=True)
                result = scratch.spooled(result, folder / "kept")
            common.write(result, parsed.out, folder)
            if parsed.report and table:
                _report(parsed, result, series, rename, folder)
    if parsed.report and not table:
        with opening.open(parsed.out) as written, common.working(parsed, parsed.report) as folder:
            _report(parsed, written, series, rename, folder)
