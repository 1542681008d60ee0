"""Gufuncs that release the GIL and compile once."""

from __future__ import annotations

from typing import Any

import llvmlite.binding
import numpy as np
from numba.np.ufunc.ufuncbuilder import GUFuncBuilder
from numba.np.ufunc.wrappers import _GufuncWrapper


class _Loop(_GufuncWrapper):
    """A loop over cells that releases the GIL, which NumPy keeps unless there are over 500."""

    def gen_prologue(self, builder: Any, pyapi: Any) -> None:
        self._gil, self._thread = pyapi.gil_ensure(), pyapi.save_thread()

    def gen_epilogue(self, builder: Any, pyapi: Any) -> None:
        pyapi.restore_thread(self._thread)
        pyapi.gil_release(self._gil)


class _Builder(GUFuncBuilder):
    """What ``numba.guvectorize`` uses, with the loop above."""

    core_cache: Any = None

    def build(self, cres: Any) -> tuple[list[Any], int, Any]:
        # With nothing to link, the loop calls the core by name instead of compiling it again.
        cres.library._shared_module = llvmlite.binding.parse_assembly("")
        wrapper = _Loop(self.py_func, cres, self.sin, self.sout, cache=False, is_parfors=False)
        if self.core_cache is not None:
            from .caching import LoopCache

            wrapper.cache = LoopCache(self.core_cache, cres)
        loop = wrapper.build()
        numbers = [np.dtype(str(getattr(a, "dtype", a))).num for a in cres.signature.args]
        return numbers, loop.library.get_pointer_to_function(loop.name), loop.env


class _Core:
    """A jitted function, in the place of the one that the builder would make with fixed options."""

    def __init__(self, jitted: Any) -> None:
        self._jitted = jitted

    def compile(self, signature: Any, **_: Any) -> Any:
        self._jitted.compile(signature)
        return self._jitted.overloads[signature.args]


def build(core: Any, signature: Any, layout: str, written: tuple[int, ...], cache: Any) -> Any:
    """Build the ufunc that ``numba.guvectorize`` would, with its `core` in `cache`, if given."""
    options = {"nopython": True}
    builder = _Builder(core.py_func, layout, targetoptions=options, writable_args=written)
    if cache is not None:
        core._cache = builder.core_cache = cache
    builder.nb_func = _Core(core)
    builder.add(signature)
    return builder.build_ufunc()
