"""Downscale a synthetic climate, write it to Zarr, and print the errors before and after."""

from __future__ import annotations

import argparse

from ..accessors.base import late
from ..inputs.garbage import uncollected
from ..kernels.machine.aside import compiling_aside
from ..kernels.methods.extremes.totals import keep_totals, wanted_means
from ..kernels.methods.extremes.walk import smooth_tails
from ..kernels.methods.quantile.catalogue import kernel_of
from ..kernels.methods.quantile.mapping import Variant
from ..kernels.scores.distances import categories


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's flags."""
    parser.add_argument(
        "--out", help="a Zarr store or .nc file (default: in a new temporary folder)"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace --out")


def run(parsed: argparse.Namespace) -> None:
    """Run the example. Both cores compile, the second from before the example is imported."""
    rain = kernel_of(Variant("cdft", "multiplicative", tails=False, blocks=False, stretches=False))
    aside = compiling_aside([smooth_tails, wanted_means, keep_totals, categories], [rain])
    with aside, uncollected():
        late("cli.example").run(parsed)
