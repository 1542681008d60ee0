"""A cache of compiled kernels that processes can share."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime.nrt import rtsys
from numba.core.serialize import dumps

from .. import sources


@functools.cache
def _imported(path: Path) -> list[Path]:
    """List the modules that one imports by relative names, as all kernels do."""
    found = []
    imports = r"^ *from (\.+)([\w.]*) import (\([^)]*\)|.*)"
    for dots, module, names in re.findall(imports, path.read_text("utf-8"), re.MULTILINE):
        base = path.parents[len(dots) - 1].joinpath(*module.split("."))
        found += [base.with_suffix(".py"), *(base / f"{n}.py" for n in re.findall(r"\w+", names))]
    return [each for each in found if each.is_file()]


def source_digest(function: Callable[..., Any]) -> str:
    """Digest the sources that a kernel can reach. One from a factory reaches its folder."""
    own = Path(function.__code__.co_filename)
    waiting, seen = [*own.parent.glob("*.py")] if function.__closure__ else [own], set()
    while waiting:
        if (path := waiting.pop()) not in seen:
            seen.add(path)
            waiting += _imported(path)
    digest = hashlib.sha256(f"{sys.version} {numba.__version__} {np.__version__}".encode())
    for path in sorted(seen):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


class _Files:
    """One file per compiled function, replaced atomically.

    Numba's own index can pair a signature with another's code when processes compile at once,
    and does not notice an edit to a function's callees. Here the name covers their sources too.
    """

    def __init__(self, folder: str, name: str, function: Callable[..., Any]) -> None:
        self._folder, self._name, self._function = Path(folder), name, function

    @functools.cached_property
    def _sources(self) -> str:
        digest = source_digest(self._function)
        if sources.replaced():  # as by an upgrade beside an open notebook
            raise OSError("The files no longer say which code this process runs.")
        return digest

    def _path(self, key: object) -> Path:
        variant = hashlib.sha256(repr(key).encode()).hexdigest()[:16]
        return self._folder / f"{self._name}-{self._sources}-{variant}.nbc"

    def exist(self) -> bool:
        return any(self._folder.glob(f"{self._name}-{self._sources}-*.nbc"))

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
            if self._sources not in other.name:
                other.unlink(missing_ok=True)


class Cache(FunctionCache):
    """A cache whose every failure only costs a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        name = f"{function.__module__}.{function.__name__}.{sys.implementation.cache_tag}"
        self._cache_file = cast(Any, _Files(self.cache_path, name, function))

    def is_empty(self) -> bool:
        """Tell whether nothing is stored for today's sources."""
        return not cast(Any, self._cache_file).exist()

    def _index_key(self, sig: Any, codegen: Any) -> tuple[str, Any]:
        return str(sig), codegen.magic_tuple()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Return the cached code, or None.

        Numba would first import all that it can compile, and SciPy. Compiled code needs only its
        runtime.
        """
        with contextlib.suppress(Exception):
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        """Cache the code if possible."""
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)


class LoopCache:
    """Keeps the loop over a cached core, under the name by which it calls that core."""

    def __init__(self, cache: Cache, core: Any) -> None:
        self._files = cast(Any, cache._cache_file)
        self._key = core.fndesc.mangled_name, core.target_context.codegen().magic_tuple()

    def load_overload(self, _: Any, target_context: Any) -> Any:
        """Return the loop's library, or None."""
        with contextlib.suppress(Exception):
            return target_context.codegen().unserialize_library(self._files.load(self._key))
        return None

    def save_overload(self, _: Any, library: Any) -> None:
        """Cache it if possible."""
        with contextlib.suppress(Exception):
            if not library.has_dynamic_globals:
                self._files.save(self._key, library.serialize_using_object_code())
