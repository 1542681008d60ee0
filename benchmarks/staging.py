"""Count the requests that changing the layout of daily float32 makes. Nothing is computed."""

import math

from dask.array.core import normalize_chunks

from xdownscale.inputs import chunks as working
from xdownscale.writing.staging import layouts

#: Years, latitudes and longitudes. Each source chunk holds ten days of the whole grid.
PLANS = {
    "Europe, 0.1 degrees, 150 years": (150, 465, 705),
    "Globe, 0.25 degrees, 151 years": (151, 720, 1440),
    "Globe, 0.25 degrees, 30 years": (30, 720, 1440),
}


def main():
    print("plan | GB | reads in one level | levels | tasks | writes | reads")
    for title, (years, lat, lon) in PLANS.items():
        shape = (365 * years, lat, lon)
        cells = working.shrink({"lat": lat, "lon": lon}, 4 * 365 * 151)
        old = normalize_chunks((10, -1, -1), shape)
        new = normalize_chunks((-1, *cells.values()), shape)
        way = layouts.plan(old, new, 4, local=False)
        tasks = sum(math.prod(map(len, chunks)) for chunks in way)
        size, direct = 4 * math.prod(shape) // 10**9, layouts.requests([way[0], new])[1]
        counts = size, direct, len(way) - 1, tasks, *layouts.requests(way)
        print(title, *(f"{count:,}" for count in counts), sep=" | ")


if __name__ == "__main__":
    main()
