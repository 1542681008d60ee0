"""Compile kernels in a second process, while this one compiles others. They meet in the cache."""

from __future__ import annotations

import contextlib
import functools
import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numba

from .compile import Gufunc

#: An empty module stands for the package, whose own would import xarray. Numba would import SciPy.
_PROGRAM = """
import sys
folder, separator, paths, *names = sys.argv[1:]
sys.path[:] = paths.split(separator)
import gc, importlib, types
gc.disable()
package = sys.modules["xdownscale"] = types.ModuleType("xdownscale")
package.__path__, sys.modules["scipy"] = [folder], None
for name in names:
    module, kernel = name.rsplit(".", 1)
    getattr(importlib.import_module(module), kernel).build()
    print(name, flush=True)
"""


def _start(names: list[str]) -> subprocess.Popen[bytes] | None:
    if not names or not sys.executable or getattr(sys, "frozen", False):
        return None
    where = str(Path(__file__).parents[2]), os.pathsep, os.pathsep.join(map(str, sys.path))
    command, nothing = [sys.executable, "-c", _PROGRAM, *where, *names], subprocess.DEVNULL
    try:
        return subprocess.Popen(command, stdin=nothing, stdout=subprocess.PIPE, stderr=nothing)
    except OSError:
        return None


@contextlib.contextmanager
def compiling_aside(kernels: Sequence[Gufunc], meanwhile: Sequence[Gufunc] = ()) -> Iterator[None]:
    """Have `kernels` compiled in this order, if they need it and there is a second core.

    The first call of each waits for it, after compiling those of `meanwhile`, which will be
    needed too. Whatever the other process fails at is compiled here.
    """
    spare_core = numba.config.NUMBA_NUM_THREADS > 1  # type: ignore[attr-defined]
    wanted = {f"{k.__module__}.{k.__name__}": k for k in kernels if spare_core and k.uncached()}
    if (other := _start([*wanted])) is None:
        yield
        return
    done: set[bytes] = set()

    def wait_for(name: str) -> None:
        for kernel in meanwhile:
            kernel.build()
        while name.encode() not in done and other.stdout and (line := other.stdout.readline()):
            done.add(line.strip())

    with other:
        try:
            for name, kernel in wanted.items():
                kernel.wait = functools.partial(wait_for, name)
            yield
        finally:
            for kernel in wanted.values():
                kernel.wait = None
            other.kill()
