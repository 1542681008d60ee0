"""The plan of a study: which runs can be adjusted, on which years, and how much that writes."""

from __future__ import annotations

import argparse
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from dask.utils import format_bytes

from ..inputs.messages import InputError, listed, one_line
from ..inputs.time.calendars import axis_of
from ..methods.calls import downscale
from ..reading.runs.opening import open_runs
from . import flags, stations

Years = tuple[int, int]
#: A run must have this share of the years of training.
_ENOUGH = 0.9


def nodes(tree: xr.DataTree) -> dict[str, xr.Dataset]:
    """Return the runs of a tree by their paths."""
    return {path: node.to_dataset() for path, node in tree.subtree_with_keys if node.data_vars}


def reasons(tree: xr.DataTree) -> list[str]:
    """Return what was left out when a tree was opened."""
    return str(tree.attrs.get("left_out", "")).splitlines()


def years_of(data: xr.Dataset) -> Any:
    """Return the calendar years that a series has, in order."""
    return np.unique(axis_of(data, "series")[1].year)


def between(data: xr.Dataset, first: int, last: int) -> xr.Dataset:
    """Select whole calendar years."""
    data, axis = axis_of(data, "series")
    start, stop = np.searchsorted(axis.year, [first, last + 1])
    return data.isel({axis.dim: slice(start, stop)})


def find(parsed: argparse.Namespace, sources: list[str], **options: Any) -> xr.DataTree:
    """Open the runs that the flags select."""
    chosen = {name: getattr(parsed, name) for name in ("scenarios", "models", "members")}
    return open_runs(sources[0] if len(sources) == 1 else sources, **chosen, **options)


@dataclass
class Plan:
    """Lazy results by path, with the inputs of each."""

    training: Years
    inputs: dict[str, dict[str, xr.Dataset]]
    results: dict[str, xr.Dataset]
    left_out: list[str]
    rename: dict[str, str]

    @classmethod
    def of(
        cls, parsed: argparse.Namespace, runs: xr.DataTree, obs: xr.Dataset, rename: dict[str, str]
    ) -> Plan:
        """Adjust each run lazily. One that cannot be adjusted is left out, with the reason."""
        observed = years_of(obs)
        plan = cls((int(observed[0]), int(observed[-1])), {}, {}, reasons(runs), rename)
        first = min([plan.training[0], *(span[0] for span in parsed.periods or ())])
        span = parsed.sim_period or (min(first, (parsed.base or plan.training)[0]), 9999)
        for path, run in nodes(runs).items():
            try:
                if path.startswith("historical/"):
                    raise InputError("it has no scenario.")
                given = {"obs": obs, "hist": plan._past(run), "sim": between(run, *span)}
                given = stations.matched(given, "obs", parsed.model_station)
                options, series = flags.given(parsed), dict[str, Any](given)
                result: Any = downscale(parsed.method, options=options, rename=rename, **series)
                plan.inputs[path], plan.results[path] = given, result
            except InputError as error:
                plan.left_out.append(f"{path}: {error}")
        if not plan.results:
            raise InputError(f"No run can be adjusted. {' '.join(plan.left_out[:3])}")
        if parsed.levels or parsed.periods:
            plan._need_years("--base", [parsed.base or plan.training])
            plan._need_years("--periods", parsed.periods or [])
        return plan

    def _need_years(self, flag: str, spans: list[Years]) -> None:
        """Refuse spans of which no result will cover any."""
        held = [years_of(result) for result in self.results.values()]
        if spans and not any(x[0] <= a and b <= x[-1] for x in held for a, b in spans):
            raise InputError(
                f"No run covers {flag} {' '.join(f'{a}-{b}' for a, b in spans)}: they span "
                f"{min(x[0] for x in held)} to {max(x[-1] for x in held)}."
            )

    def _past(self, run: xr.Dataset) -> xr.Dataset:
        (first, last), held = self.training, years_of(run)
        if ((held >= first) & (held <= last)).sum() < _ENOUGH * (last - first + 1):
            raise InputError(
                f"it covers {held[0]} to {held[-1]}, and training needs {first} to {last}. Add its "
                "historical files, or give another --train-period."
            )
        return between(run, first, last)

    def lines(self, method: str, out: str) -> list[str]:
        """Say what will be done."""
        said = [f"Runs found: {len(self.results)}"]
        for path, result in self.results.items():
            years = years_of(result)
            said.append(f"  {one_line(f'{path}: {listed(result)}')}, {years[0]}-{years[-1]}")
        said += [f"Left out: {len(self.left_out)}", *(f"  {one_line(x)}" for x in self.left_out)]
        size = format_bytes(sum(result.nbytes for result in self.results.values()))
        return [
            *said,
            "Method: {}, trained on {}-{}".format(method, *self.training),
            f"Output: {one_line(out)}, {size} before compression",
        ]
