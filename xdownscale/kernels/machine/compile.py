"""How kernels are compiled: on first use, serial, without the GIL, and cached safely.

The modules of `internals` use numba's private classes, which any release may change. They are
imported only here, on first use. If they fail, numba's public decorators give the same results.
"""

from __future__ import annotations

import contextlib
import functools
import gc
import logging
import threading
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from .records import flatten

Floats = NDArray[np.float64]
Ints = NDArray[np.signedinteger[Any]]
Function = TypeVar("Function", bound=Callable[..., Any])

_BUILDING = threading.RLock()
#: Set when a kernel has failed to build. Helpers are compiled plainly from then on.
_FAILED = threading.Event()


def _if_known(**options: bool) -> dict[str, bool]:
    """Keep those of numba's undocumented options that it still has. They only save time."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except Exception:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


_OUTER = {"error_model": "numpy", **_if_known(no_cfunc_wrapper=True)}
_INNER = {**_OUTER, **_if_known(no_cpython_wrapper=True)}
_UNCOUNTED = {**_INNER, **_if_known(_nrt=False)}


def _in_library(kind: str) -> dict[str, Any]:
    """Return the option that builds a function's code in a library of `deferring`."""
    try:
        from numba.core.compiler import Compiler
    except Exception:
        return {}

    def pipeline(*arguments: Any, **options: Any) -> Any:
        if not _FAILED.is_set():
            with contextlib.suppress(Exception):
                from .internals import deferring, lowering

                made = lowering.Uncounted(*arguments, **options)
                made.state.library = getattr(deferring, kind)(made.state.targetctx.codegen(), kind)
                return made
        return Compiler(*arguments, **options)

    return {"pipeline_class": pipeline}


def helper(function: Function) -> Function:
    """Compile a function that kernels call. It may not allocate, so it counts no references."""
    return cast(Function, numba.njit(**_UNCOUNTED, **_in_library("Library"))(function))


def allocating(function: Function) -> Function:
    """Compile a function that kernels call and that allocates arrays."""
    return cast(Function, numba.njit(**_INNER)(function))


def summing(function: Function) -> Function:
    """Compile a helper whose sums may be reordered, so that they vectorise. NaN checks stay."""
    return cast(Function, numba.njit(fastmath={"reassoc"}, **_UNCOUNTED)(function))


@functools.cache
def _say_once(cause: str) -> None:
    logging.getLogger("xdownscale").warning(
        "The internals of numba %s are not those that xdownscale knows (%s). Results are the same, "
        "but kernels compile in every process and may use fewer cores. Upgrade xdownscale, or "
        "install an older numba.",
        numba.__version__,
        cause,
    )


def _report(error: Exception) -> None:
    _say_once(f"{type(error).__name__}: {error}".splitlines()[0])


def _cache(function: Callable[..., Any]) -> Any:
    """Return the cache of `function`, or None if it can have none."""
    try:
        from .internals.caching import Cache

        return Cache(function)
    except (OSError, RuntimeError):  # no writable folder
        return None
    except Exception as error:
        _report(error)
        return None


def entry(function: Function) -> Function:
    """Compile, and cache, a function that Python calls on whole arrays."""
    jit = numba.njit(nogil=True, **_OUTER)
    plain = jit(function)
    chosen: Any = None

    def with_cache() -> Any:
        compiled, cache = jit(function), _cache(function)
        if cache is None or not hasattr(compiled, "_cache"):
            return plain
        compiled._cache = cache
        return compiled

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal chosen
        if chosen is None:
            with _BUILDING:
                chosen = chosen or with_cache()
        compiled = chosen
        try:
            return compiled(*arguments)
        except Exception as error:
            # What has compiled has begun to run, and may have written to its arguments.
            if compiled is plain or tuple(map(numba.typeof, arguments)) in compiled.signatures:
                raise
            _FAILED.set()
            result = plain(*arguments)
            chosen = plain
            _report(error)
            return result

    return cast(Function, call)


@contextlib.contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Spare the compiler most searches for cycles, which would take a tenth of its time."""
    before = gc.get_threshold()
    gc.set_threshold(before[0] and max(before[0], 500_000), *before[1:])
    try:
        yield
    finally:
        gc.set_threshold(*before)


class Gufunc:
    """A generalised ufunc that is built on first use and travels to workers by name.

    Results are written into the last arguments, so that their sizes are free of the inputs'.
    """

    def __init__(
        self, function: Callable[..., None], types: str, writes: int, allocates: bool = True
    ) -> None:
        self._function, self._types, self._writes = function, types.split(), writes
        self._allocates = allocates
        self._records = [k for k, kind in enumerate(self._types) if kind == "record"]
        self._built: Any = None
        #: What to wait for before building; see `aside`.
        self.wait: Callable[[], None] | None = None
        self.__name__, self.__module__ = function.__name__, function.__module__
        self.__doc__ = function.__doc__

    def __reduce__(self) -> str:
        return self.__name__

    def __call__(self, *arguments: Any) -> None:
        """Run on all cells."""
        if self._built is None:
            self.build()
        if len(flat := list(arguments)) != len(self._types):
            raise ValueError(f"{self.__name__} takes {len(self._types)} arguments.")
        for k in self._records:
            flat[k] = flatten(flat[k])
        with np.errstate(all="ignore"):  # NaN is an ordinary value in kernels
            self._built(*flat)

    def uncached(self) -> bool:
        """Tell whether the first call would compile the kernel, and then cache it."""
        cache = _cache(self._function) if self._built is None else None
        return cache is not None and cache.is_empty()

    def build(self) -> None:
        """Compile the kernel or load it, unless that is done."""
        with _BUILDING:
            if self._built is None:
                if self.wait:
                    self.wait()
                with _seldom_collecting():
                    self._built = self._build()

    def _build(self) -> Any:
        layout, signature = [], []
        for position, kind in enumerate(self._types):
            name = "i8[:]" if kind == "record" else kind
            scalar, rank = getattr(numba, name.split("[")[0]), name.count(":")
            layout.append("(" + ",".join(f"n{position}x{axis}" for axis in range(rank)) + ")")
            signature.append(numba.types.Array(scalar, rank, "C") if rank else scalar)
        written = tuple(range(len(layout) - self._writes, len(layout)))
        function, types, shapes = self._function, numba.void(*signature), ",".join(layout)
        try:
            from .internals import loops, operators

            options = _INNER if self._allocates else {**_UNCOUNTED, **_in_library("Whole")}
            core = numba.njit(**options)(function)
            with operators.remembered():
                return loops.build(core, types, shapes, written, _cache(function))
        except Exception as error:
            _FAILED.set()
            # Not cached, as numba's own cache misses edits to callees. A faulty kernel fails again.
            built = numba.guvectorize([types], shapes, nopython=True, writable_args=written)(
                function
            )
            _report(error)
            return built


def gufunc(
    types: str, writes: int = 1, allocates: bool = True
) -> Callable[[Callable[..., None]], Gufunc]:
    """Declare a kernel over one cell, as in ``@gufunc("f8[:] i8 f8[:]")``.

    Arrays must be C-contiguous and of the exact type. The last `writes` arguments take results;
    scratch space that all cells share comes before them. A ``record`` is a dataclass of numbers,
    which the kernel names again with a `records.reader`. A kernel that never `allocates` an array
    counts no references, and compiles much sooner.
    """
    return lambda function: Gufunc(function, types, writes, allocates)
