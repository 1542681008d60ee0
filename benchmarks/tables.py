"""Open a large synthetic station table, against pandas.read_csv on the same file.

    python benchmarks/tables.py [STATIONS [YEARS]]

Each reading has its own process, and the better of two counts. Time is CPU time; memory is the
rise of the peak after imports.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import table


def write(folder, stations, years):
    rng = np.random.default_rng(0)
    days = pd.date_range("1961", f"{1960 + years}-12-31").strftime("%Y-%m-%d").tolist()
    names = [f"ST{k:06}" for k in range(stations)]
    tenths = (
        rng.gamma(0.7, 60, (len(days), stations)) * (rng.random((len(days), 1)) < 0.5)
    ).astype(int)
    texts = np.array([f"{k / 10}" for k in range(tenths.max() + 1)] + ["", "-999"], object)
    for code in (-1, -2):
        tenths[rng.random(tenths.shape) < 0.01] = code
    with open(folder / "wide.csv", "w") as file:
        file.write(",".join(["date", *names]) + "\n")
        file.writelines(
            f"{d},{','.join(texts[row])}\n" for d, row in zip(days, tenths, strict=True)
        )
    with open(folder / "long.csv", "w") as file:
        file.write("station,date,pr (mm)\n")
        for name, row in zip(names, tenths.T, strict=True):
            file.writelines(f"{name},{d},{x}\n" for d, x in zip(days, texts[row], strict=True))


def measure(reader, path):
    import xdownscale

    def read(path):
        if reader == "pandas":
            return pd.read_csv(path, parse_dates=["date"])
        return xdownscale.open(path, stations="pr (mm)" if "wide" in path.name else None).load()

    read(path.parent / "small" / path.name)  # what is imported on first use
    peak, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    read(path)
    rise = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - peak
    print(time.process_time() - start, max(rise, 1) / (2**20 if sys.platform == "darwin" else 1024))


def run(*arguments):
    command = [sys.executable, __file__, *map(str, arguments)]
    return [float(word) for word in subprocess.check_output(command).split()]


def main(stations=500, years=60):
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        run("write", folder, stations, years)  # a child inherits its parent's peak
        for layout in ("long", "wide"):
            path = Path(folder, f"{layout}.csv")
            runs = [[run("xdownscale", path), run("pandas", path)] for _ in range(2)]
            (s, mb), (ps, pmb) = np.min(runs, axis=0)
            times = f"{s / ps:.1f} ({s:.1f} s / {ps:.1f} s)"
            rows.append([layout, times, f"{mb / pmb:.1f} ({mb:.0f} MB / {pmb:.0f} MB)"])
    table(["Layout", "CPU time over pandas'", "Memory over pandas'"], rows)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["write", folder, stations, years]:
            Path(folder, "small").mkdir()
            write(Path(folder, "small"), 2, 1)
            write(Path(folder), int(stations), int(years))
        case ["pandas" | "xdownscale" as reader, path]:
            measure(reader, Path(path))
        case sizes:
            main(*map(int, sizes))
