import os
import subprocess
import sys

import llvmlite.binding

SCRIPT = """
import numba, numpy as np
from xdownscale.kernels.machine.sorting import Sorted, keep, keep_sorted

run = numba.njit(lambda *arguments: keep(*arguments))
tags = np.unpackbits(np.arange(256, dtype="u1")).astype("i4")[:-3]  # every pattern of eight
for kind in ("i4", "f8"):
    source, target = np.arange(tags.size, dtype=kind), np.empty(tags.size + 8, kind)
    assert np.array_equal(target[: run(tags, source, 1, 2, target)], source[tags == 1])
both = numba.njit(lambda *arguments: keep_sorted(*arguments))
pool, room = Sorted(source, -source.astype("i4")), Sorted(target, target.astype("i4"))
count = both(tags, pool, 0, 1, room)
assert all(np.array_equal(kept[:count], whole[tags == 0]) for kept, whole in zip(room, pool))
"""


def test_windows_are_filtered_rightly_without_the_widest_vectors():
    features = llvmlite.binding.get_host_cpu_features()
    words = (("+" if has and "512" not in name else "-") + name for name, has in features.items())
    env = os.environ | {"NUMBA_CPU_FEATURES": ",".join(words)}
    subprocess.run([sys.executable, "-c", SCRIPT], env=env, check=True)
