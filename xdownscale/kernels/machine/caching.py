"""A cache of compiled kernels that processes can share. It stands on numba's private classes."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps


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


class Cache(FunctionCache):
    """A cache whose every failure only costs a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        name = f"{function.__module__}.{function.__name__}.{sys.implementation.cache_tag}"
        self._cache_file = cast(Any, _Files(self.cache_path, name))

    def _index_key(self, sig: Any, codegen: Any) -> tuple[str, Any]:
        return str(sig), codegen.magic_tuple()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Return the cached code, or None."""
        with contextlib.suppress(Exception):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        """Cache the code if possible."""
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)
