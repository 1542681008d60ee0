"""One self-contained page of scores and figures."""

from __future__ import annotations

import base64
import functools
import io
import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from html import escape
from pathlib import Path
from typing import Any

import xarray as xr

from .. import plot
from .._version import VERSION
from ..accessors.skill import Skill
from ..inputs.space.grids import find_grid
from ..scores.inputs import Compared
from ..writing.staging import scratch
from .tables import Rows, category_rows, score_rows

_MOST_VALUES = 5_000_000  # of one series, in the figures that pool cells
_OWN = "__series__"
_HEAD = """<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>Skill report</title>
<style>
body { font: 15px/1.45 system-ui, sans-serif; max-width: 68rem; margin: 2rem auto; padding: 0 1rem;
  color: #1a1a1a; background: #fff; overflow-wrap: anywhere }
h2 { border-top: 1px solid #bbb; padding-top: 1rem; margin-top: 2rem }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums }
caption, figcaption { text-align: left; color: #444 }
th, td { padding: .15rem .6rem; text-align: right; border-bottom: 1px solid #e2e2e2 }
th:first-child { text-align: left }
figure { display: inline-block; vertical-align: top; margin: .5rem 1rem 1rem 0; max-width: 32rem }
img { width: 100% }
</style></head><body><h1>Skill report</h1>"""


def _table(caption: str, rows: Rows) -> str:
    head = "".join(f'<th scope="col">{escape(cell)}</th>' for cell in rows[0])
    body = ""
    for first, *cells in rows[1:]:
        numbers = "".join(f"<td>{escape(cell)}</td>" for cell in cells)
        body += f'<tr><th scope="row">{escape(first)}</th>{numbers}</tr>'
    return f"<table><caption>{escape(caption)}</caption><tr>{head}</tr>{body}</table>"


def _figure(caption: str, draw: Callable[..., Any]) -> str:
    from matplotlib.figure import Figure

    figure, png = Figure((5.6, 4), layout="constrained"), io.BytesIO()
    draw(ax=figure.subplots())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the heading has the name in full
        figure.savefig(png, format="png", dpi=130, metadata={"Software": None})
    source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
    words = escape(caption)
    return f'<figure><img src="{source}" alt="{words}"><figcaption>{words}</figcaption></figure>'


def _thinned(arrays: list[xr.DataArray], folder: Path) -> tuple[dict[str, xr.DataArray], str]:
    """Load the series on common cells: all of them, or an even sample of a large grid."""
    roles = ("sim", "truth", "baseline")
    given = Compared.of_several(dict(zip(roles, arrays, strict=False)))
    own = given.all[0]
    cells = {dim: own.data.sizes[dim] for dim in own.cell_dims}
    step = 1
    while (
        step < max(cells.values(), default=1)
        and own.length * math.prod(-(-n // step) for n in cells.values()) > _MOST_VALUES
    ):
        step += 1
    chosen = dict.fromkeys(cells, slice(None, None, step))
    sample = {
        role: each.data.isel(chosen, missing_dims="ignore")
        for role, each in zip(roles, given.all, strict=False)
    }
    loaded = scratch.computed({r: a.to_dataset(name=_OWN) for r, a in sample.items()}, folder)
    series = {role: each[_OWN].rename(sample[role].name) for role, each in loaded.items()}
    return series, "all cells" if step == 1 else f"one cell in {step} along each dimension"


def _figures(arrays: list[xr.DataArray], scores: xr.Dataset, folder: Path) -> Iterator[str]:
    series, cells = _thinned(arrays, folder)
    lags = {role: Skill(each).autocorrelation(10, anomalies=True) for role, each in series.items()}
    lags = {role: each.where(lags["truth"].notnull().variable) for role, each in lags.items()}
    truth, of = series.pop("truth"), functools.partial
    if "score" in scores:
        yield _figure("Median skill by tail category.", of(plot.categories, scores))
    yield _figure(
        f"Quantiles of {cells}; the ten outermost are marked.", of(plot.qq, series, truth)
    )
    yield _figure(f"Distributions of {cells}.", of(plot.distributions, series, truth))
    yield _figure(f"Annual cycle of {cells}.", of(plot.annual_cycle, series, truth))
    yield _figure(
        f"Median autocorrelation of anomalies, of {cells}.", of(plot.autocorrelation, lags)
    )
    grid = find_grid(scores["bias"])
    if grid and grid.dims:
        others = [dim for dim in scores["bias"].dims if dim not in grid.dims]
        maps, note = (
            scores.mean(others, keep_attrs=True),
            f", mean over {', '.join(map(str, others))}" * bool(others),
        )
        yield _figure(f"Bias{note}.", of(plot.bias_map, maps))
        if "score" in scores:
            yield _figure(f"Skill for the highest values{note}.", of(plot.skill_map, maps, 9))


def page(
    series: Mapping[Any, list[xr.DataArray]], scores: Mapping[Any, xr.Dataset], folder: Path
) -> str:
    """Describe each variable's sim, truth and (if given) baseline, and their scores."""
    parts = [_HEAD, f"<p>Made by xdownscale {VERSION}.</p>"]
    for name, arrays in series.items():
        words = arrays[0].attrs.get("long_name")
        parts.append(f"<h2>{escape(f'{name}: {words}' if words else str(name))}</h2>")
        rows = score_rows(scores[name].drop_dims("category", errors="ignore"))
        parts.append(_table("Scores over all cells", rows))
        if "score" in scores[name]:
            caption = "Median skill against the baseline (%), from lowest (1) to highest value (9)"
            parts.append(_table(caption, category_rows({name: scores[name]["score"]})))
        parts += _figures(arrays, scores[name], folder)
    return "\n".join([*parts, "</body></html>\n"])
