"""Score a series against the truth."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..inputs.datasets import history, merged, shared_variables
from ..inputs.messages import InputError, one_line
from ..inputs.pairing import Paired, noted
from ..reports.document import Report
from ..reports.making import scored
from ..writing.staging import scratch
from . import common, inputs
from .tables import category_rows, print_table, score_rows


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's flags."""
    common.add_files(parser, "--sim", "the series to score, such as the output of adjust", True)
    common.add_files(parser, "--truth", "observations of the same period", True)
    common.add_files(parser, "--baseline", "the raw model, for the skill by tail category")
    add = parser.add_argument
    add("--period", type=common.period, metavar="FIRST-LAST", help="of all inputs")
    add("--group", default="month", choices=["month", "season", "none"], help="of the categories")
    add("--pairing", default="rank", choices=["rank", "day"], help="of the categories")
    add("--out", help="write every cell's scores to a Zarr store, or a .nc or .csv file")
    add("--report", metavar="PAGE.html", help="write a verdict, scores and figures as one page")
    add("--overwrite", action="store_true", help="replace --out and --report")
    common.add_shared_arguments(parser)


def run(parsed: argparse.Namespace) -> None:
    """Read, score, print and write."""
    roles = [role for role in ("sim", "truth", "baseline") if getattr(parsed, role)]
    paths = [getattr(parsed, role) for role in roles]
    store = common.store_options(parsed)
    if parsed.out:
        common.need_writable(parsed.out, parsed.overwrite, paths, common.is_zarr(parsed.out))
    if parsed.report:
        from ..reports import skill as report

        common.need_writable(parsed.report, parsed.overwrite, paths, False)
        if parsed.out and Path(parsed.out).resolve() == Path(parsed.report).resolve():
            raise InputError("--out and --report name the same file.")
    given, rename = inputs.read(
        parsed, {role: (getattr(parsed, role), parsed.period) for role in roles}
    )
    paired = Paired.of(given, rename)
    group = None if parsed.group == "none" else parsed.group
    series, scores = scored(shared_variables(paired.inputs), group, parsed.pairing)
    with common.working(parsed, parsed.out, parsed.report) as folder:
        scores = scratch.computed(scores, folder)
        page = report.page(series, scores, folder, group) if parsed.report else None
    for name, each in scores.items():
        print(f"{one_line(name)}, over all cells")
        print_table(score_rows(each.drop_dims("category", errors="ignore")))
        print()
    if parsed.baseline:
        print("Median skill against the baseline (%), from lowest value (1) to highest (9)")
        print_table(category_rows({name: each["score"] for name, each in scores.items()}))
    if parsed.out:
        result = merged(each.rename({n: f"{v}_{n}" for n in each}) for v, each in scores.items())
        result.attrs["history"] = history({}, f"skill({', '.join(roles)}", {})
        common.write(noted(result, paired.notes), parsed.out, overwrite=parsed.overwrite, **store)
    if page is not None:
        Report(page).save(parsed.report, overwrite=parsed.overwrite)
        print(f"Wrote the report to {one_line(parsed.report)}")
