"""Downscale every run of an archive, and say what changes and whether the models agree."""

from __future__ import annotations

import argparse
import itertools
import warnings
from pathlib import Path
from typing import Any

import xarray as xr
from tqdm.auto import tqdm

from .. import ensembles
from ..accessors.skill import Skill
from ..accessors.trees import DownscaleTree
from ..files.locations import Location
from ..inputs.messages import InputError, LeftOutWarning, one_line
from ..methods.catalogue import METHODS
from ..methods.options import checked
from ..reading.runs.opening import open_runs
from ..reports import answers, making
from ..reports.document import Report
from ..writing import exporting
from . import common, flags, inputs, planning
from .planning import Plan, Years


def _years(text: str) -> Years:
    first, last = common.period(text)
    if not (len(first) == len(last) == 4 and first <= last):
        raise argparse.ArgumentTypeError(f"{text!r} is not a span of years, such as 2041-2060")
    return int(first), int(last)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's flags."""
    add = parser.add_argument
    span: dict[str, Any] = {"type": _years, "metavar": "FIRST-LAST"}
    common.add_files(parser, "--runs", "a folder, pattern or URL of CMIP or CORDEX files", True)
    common.add_files(parser, "--obs", "observations: NetCDF, Zarr, CSV or a pattern", True)
    add("--out", required=True, help="the Zarr store, or URL, of all adjusted runs")
    for name in ("scenarios", "models", "members"):
        add(f"--{name}", nargs="+", metavar="NAME", help="default: all")
    add("--frequency", default="day", help="of the runs to adjust (default: day)")
    methods = [name for name, method in METHODS.items() if not method.on_obs]
    add("--method", default="qdm", choices=methods, help="default: qdm")
    add("--train-period", **span, help="default: the years of --obs")
    add("--sim-period", **span, help="the years to write (default: from training or --base on)")
    add("--indices", nargs="+", metavar="NAME", help="of Climdex (default: the yearly means)")
    add("--base", **span, help="what changes are measured from (default: the years of training)")
    when = parser.add_mutually_exclusive_group().add_argument
    when("--levels", nargs="+", type=float, metavar="K", help="of global warming")
    when("--periods", nargs="+", **span, help="in place of --levels")
    common.add_files(parser, "--global-tas", "monthly global tas, for --levels (default: --runs)")
    add("--preindustrial", **span, default=(1850, 1900), help="of --levels (default: 1850-1900)")
    add("--summary", metavar="FILE", help="write the summary of the changes to .nc or .csv")
    add("--report", metavar="PAGE.html", help="write the answer, with each run's audit, as a page")
    add("--dry-run", action="store_true", help="print the plan, and stop")
    add("--overwrite", action="store_true", help="write all runs anew")
    flags.add_options(parser)
    common.add_shared_arguments(parser)


def _check(parsed: argparse.Namespace) -> None:
    """Refuse what cannot be done, before any work."""
    checked(parsed.method, flags.given(parsed))
    answered = parsed.summary or parsed.report or parsed.indices
    if answered and not (parsed.levels or parsed.periods):
        raise InputError(
            "An answer needs --levels, such as 1.5 2, or --periods, such as 2041-2060."
        )
    if not common.is_zarr(parsed.out):
        raise InputError("--out is a Zarr store of all runs. For a single file, give --summary.")
    if parsed.summary and common.is_zarr(parsed.summary):
        raise InputError("--summary must end in .nc or .csv.")
    if parsed.report and not parsed.report.lower().endswith((".html", ".htm")):
        raise InputError("--report must end in .html.")
    if parsed.report:
        from ..reports import study  # noqa: F401  (it needs the plot extra)
    common.need_writable(parsed.out, parsed.overwrite, [parsed.obs], True)
    outputs = [path for path in (parsed.out, parsed.summary, parsed.report) if path]
    for path in outputs[1:]:  # a rerun replaces these, since more runs give another answer
        common.need_writable(path, True, [parsed.obs], False)
        if not parsed.overwrite and not Location.of(parsed.out).exists():
            exporting.need_free(Path(Location.of(path).path), False)
    for one, other in itertools.combinations(outputs, 2):
        if Location.of(one).overlaps(Location.of(other)):
            raise InputError(f"{one} and {other} must lie apart. Give one of them another path.")


def _plan(parsed: argparse.Namespace) -> tuple[Plan, xr.Dataset | None]:
    """Find the runs, and the years in which each reaches the levels."""
    span: Any = parsed.train_period and tuple(f"{year:04}" for year in parsed.train_period)
    given, rename = inputs.read(parsed, {"obs": (parsed.obs, span)})
    names = parsed.variables and ",".join(parsed.variables).split(",")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LeftOutWarning)  # the plan lists all that
        runs = planning.find(parsed, parsed.runs, variables=names, frequency=parsed.frequency)
        plan = Plan.of(parsed, runs, given["obs"], rename)
        if not parsed.levels:
            return plan, None
        try:
            sources = parsed.global_tas or parsed.runs
            world = planning.nodes(planning.find(parsed, sources, variables="tas", frequency="mon"))
        except InputError as error:
            raise InputError(
                f"--levels needs each run's monthly global tas. {error} Give --global-tas, or "
                "--periods in place of --levels."
            ) from None
    lacking = [path for path in plan.results if path not in world]
    if len(lacking) == len(plan.results):
        raise InputError("No run has a monthly global tas. Give --global-tas, or --periods.")
    plan.left_out += [f"{path}: no monthly global tas, so no level." for path in lacking]
    tree = xr.DataTree.from_dict({path: world[path] for path in plan.results if path in world})
    return plan, ensembles.warming_levels(tree, parsed.levels, base=parsed.preindustrial)


def _indices(run: xr.Dataset, parsed: argparse.Namespace, base: Years) -> xr.Dataset:
    """Return the yearly values of one run, lazily: those indices that its variables allow."""
    if not parsed.indices:
        return ensembles.yearly_values(run)
    found, refusals = [], []
    for name in ",".join(parsed.indices).split(","):
        try:
            found.append(Skill(run).climdex(base, indices=[name]))
        except InputError as error:
            refusals.append(str(error))
    return xr.merge(found, combine_attrs="override").assign_attrs(refused=" ".join(refusals))


def _audit(run: xr.Dataset, path: str, plan: Plan, options: Any) -> dict[Any, xr.Dataset]:
    import dask

    given = {"result": run} | plan.inputs[path]
    return dict(dask.compute(making.checks(given, options, plan.rename)[1])[0])


def _answer(parsed: argparse.Namespace, plan: Plan, levels: xr.Dataset | None) -> None:
    """Read the written runs back one by one, and say what they show."""
    base, yearly, audits = parsed.base or plan.training, {}, {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LeftOutWarning)  # the failed runs were named already
        written = planning.nodes(open_runs(parsed.out))
    paths = [path for path in plan.results if path in written]
    for path in tqdm(paths, "Reading back", unit="run", disable=None, leave=False):
        yearly[path] = _indices(written[path], parsed, base).compute()
        if parsed.report:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", LeftOutWarning)
                found = _audit(written[path], path, plan, flags.given(parsed))
                audits[path] = answers.flagged(found)
    tree = xr.DataTree.from_dict({path: x for path, x in yearly.items() if x.data_vars})
    changes = ensembles.change(tree, base=base, periods=parsed.periods, levels=levels)
    summary = ensembles.summary(changes)
    for said in answers.sentences(changes, summary, base).values():
        print(*map(one_line, said), sep="\n")
    if parsed.summary:
        exporting.to_file(summary, Path(Location.of(parsed.summary).path))
        print(f"Wrote the summary to {one_line(parsed.summary)}")
    if parsed.report:
        from ..reports import study

        done = study.Done(parsed.method, flags.given(parsed), plan.training, base, plan.left_out)
        page = study.page(done, tree, changes, summary, levels, audits)
        Report(page).save(parsed.report, overwrite=True)
        print(f"Wrote the report to {one_line(parsed.report)}")


def run(parsed: argparse.Namespace) -> None:
    """Plan, write what is missing, and answer."""
    _check(parsed)
    store = common.store_options(parsed)
    with common.scheduler(parsed):
        plan, levels = _plan(parsed)
        if parsed.indices:
            base = parsed.base or plan.training
            tried = (_indices(result, parsed, base) for result in plan.results.values())
            if all(refusals := [each.attrs["refused"] for each in tried]):
                raise InputError(refusals[0])
        print(*plan.lines(parsed.method, parsed.out), sep="\n", flush=True)
        if parsed.dry_run:
            return
        root = xr.Dataset(attrs={"left_out": "\n".join(plan.left_out)})
        tree = DownscaleTree(xr.DataTree.from_dict({"/": root, **plan.results}))
        states = tree.to_zarr(parsed.out, overwrite=parsed.overwrite, **store)
        failed = [f"{path[1:]}: {x}" for path, x in states.items() if x not in ("written", "kept")]
        counts = [list(states.values()).count(state) for state in ("written", "kept")]
        print("Runs written: {}. Already there: {}. Failed: {}.".format(*counts, len(failed)))
        plan.left_out += failed
        if not sum(counts):
            raise InputError(f"No run could be written. {failed[0]}")
        if parsed.levels or parsed.periods:
            _answer(parsed, plan, levels)
