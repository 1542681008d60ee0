"""How kernels are compiled: on first use, serial, without the GIL, and cached safely."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import threading
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps
from numba.np.ufunc.ufuncbuilder import GUFuncBuilder
from numba.np.ufunc.wrappers import _GufuncWrapper
from numpy.typing import NDArray

from .records import flatten

Floats = NDArray[np.float64]
Ints = NDArray[np.signedinteger[Any]]
Function = TypeVar("Function", bound=Callable[..., Any])

_INNER = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_BUILDING = threading.RLock()


def helper(function: Function) -> Function:
    """Compile a function that kernels call. It may not allocate, so it counts no references."""
    return cast(Function, numba.njit(_nrt=False, **_INNER)(function))


def allocating(function: Function) -> Function:
    """Compile a function that kernels call and that allocates arrays."""
    return cast(Function, numba.njit(**_INNER)(function))


def inlined(function: Function) -> Function:
    """Compile a function as part of its caller, which may allocate."""
    return cast(Function, numba.njit(inline="always", **_INNER)(function))


def summing(function: Function) -> Function:
    """Compile a helper whose sums may be reordered, so that they vectorise. NaN checks stay."""
    return cast(Function, numba.njit(_nrt=False, fastmath={"reassoc"}, **_INNER)(function))


@functools.cache
def _source_digest() -> str:
    digest = hashlib.sha256(f"{sys.version} {numba.__version__} {np.__version__}".encode())
    for path in sorted(Path(__file__).parent.parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


class _Files:
    """One file per compiled function, replaced atomically.

    Numba's own index can pair a signature with another's code when processes compile at once,
    and does not notice an edit to a function's callees. Here the name covers all kernel sources.
    """

    def __init__(self, folder: str, name: str) -> None:
        self._folder, self._name = Path(folder), name

    def _path(self, key: object) -> Path:
        variant = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        return self._folder / f"{self._name}-{_source_digest()}-{variant}.nbc"

    def load(self, key: object) -> Any:
        return pickle.loads(self._path(key).read_bytes())

    def save(self, key: object, data: object) -> None:
        draft = self._folder / f"{uuid.uuid4().hex}.tmp"
        try:
            draft.write_bytes(dumps(data))
            os.replace(draft, self._path(key))
        finally:
            draft.unlink(missing_ok=True)
        for other in self._folder.glob(f"{self._name}-*.nbc"):
            if _source_digest() not in other.name:
                other.unlink(missing_ok=True)


class _Cache(FunctionCache):
    """A cache whose every failure only costs a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        name = f"{function.__module__}.{function.__name__}.{sys.implementation.cache_tag}"
        self._cache_file = cast(Any, _Files(self.cache_path, name))

    def _index_key(self, sig: Any, codegen: Any) -> tuple[str, Any]:
        return str(sig), codegen.magic_tuple()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(Exception):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)


def entry(function: Function) -> Function:
    """Compile, and cache, a function that Python calls on whole arrays."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    with contextlib.suppress(Exception):  # no writable folder
        compiled._cache = _Cache(function)
    return cast(Function, compiled)


class _Loop(_GufuncWrapper):
    """A loop over cells that releases the GIL, which NumPy keeps unless there are over 500."""

    def gen_prologue(self, builder: Any, pyapi: Any) -> None:
        self._gil, self._thread = pyapi.gil_ensure(), pyapi.save_thread()

    def gen_epilogue(self, builder: Any, pyapi: Any) -> None:
        pyapi.restore_thread(self._thread)
        pyapi.gil_release(self._gil)


class _Builder(GUFuncBuilder):
    """What ``numba.guvectorize`` uses, with the loop above."""

    def build(self, cres: Any) -> tuple[list[Any], int, Any]:
        # With nothing to link, the loop calls the core by name instead of compiling it again.
        cres.library._shared_module = llvmlite.binding.parse_assembly("")
        loop = _Loop(self.py_func, cres, self.sin, self.sout, cache=False, is_parfors=False).build()
        numbers = [np.dtype(str(getattr(a, "dtype", a))).num for a in cres.signature.args]
        return numbers, loop.library.get_pointer_to_function(loop.name), loop.env


class Gufunc:
    """A generalised ufunc that is built on first use and travels to workers by name.

    Results are written into the last arguments, so that their sizes are free of the inputs'.
    """

    def __init__(self, function: Callable[..., None], types: str, writes: int) -> None:
        self._function, self._types, self._writes = function, types.split(), writes
        self._built: Any = None
        self.__name__, self.__module__ = function.__name__, function.__module__
        self.__doc__ = function.__doc__

    def __reduce__(self) -> str:
        return self.__name__

    def __call__(self, *arguments: Any) -> None:
        """Run on all cells."""
        with _BUILDING:
            if self._built is None:
                self._built = self._build()
        with np.errstate(all="ignore"):  # NaN is an ordinary value in kernels
            pairs = zip(arguments, self._types, strict=True)
            self._built(*(flatten(each) if kind == "record" else each for each, kind in pairs))

    def _build(self) -> Any:
        layout, signature = [], []
        for position, kind in enumerate(self._types):
            name = "i8[:]" if kind == "record" else kind
            scalar, rank = getattr(numba, name.split("[")[0]), name.count(":")
            layout.append("(" + ",".join(f"n{position}x{axis}" for axis in range(rank)) + ")")
            signature.append(numba.types.Array(scalar, rank, "C") if rank else scalar)
        written = tuple(range(len(layout) - self._writes, len(layout)))
        builder = _Builder(
            self._function,
            ",".join(layout),
            targetoptions={"nopython": True},
            writable_args=written,
        )
        # Only the core is cached: a cached loop can outlive the core that it calls.
        with contextlib.suppress(Exception):
            builder.nb_func.cache = _Cache(self._function)
        builder.add(numba.void(*signature))
        return builder.build_ufunc()


def gufunc(types: str, writes: int = 1) -> Callable[[Callable[..., None]], Gufunc]:
    """Declare a kernel over one cell, as in ``@gufunc("f8[:] i8 f8[:]")``.

    Arrays must be C-contiguous and of the exact type. The last `writes` arguments take results;
    scratch space that all cells share comes before them. A ``record`` is a dataclass of numbers,
    which the kernel names again with a `records.reader`.
    """
    return lambda function: Gufunc(function, types, writes)
