"""What the benchmark scripts share."""

import itertools
import os
import time
from pathlib import Path

import xarray as xr


def best(call, repeats=3):
    """Return the least time of a call, in seconds, after one run to warm it."""
    call()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def data_folder():
    if not os.environ.get("XDOWNSCALE_TEST_DATA"):
        raise SystemExit("This needs real data: set XDOWNSCALE_TEST_DATA to their folder.")
    return Path(os.environ["XDOWNSCALE_TEST_DATA"])


def real(name):
    return xr.load_dataset(data_folder() / f"{name}.nc")


def line(cells):
    """Print a row of a Markdown table at once."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def table(header, rows):
    """Print a Markdown table, each row as it comes."""
    for row in itertools.chain([header, ["---"] * len(header)], rows):
        line(row)
    print()
