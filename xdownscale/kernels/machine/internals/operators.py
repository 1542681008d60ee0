"""Remember the types of operators while a kernel compiles.

Numba tries all its rules anew for every ``a + b`` and ``x[i]``, several times over.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

from numba.core import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.types.containers import UniTuple
from numba.core.types.functions import BaseFunction
from numba.core.types.misc import SliceType

from ..lanes import Lanes

_PLAIN = (Lanes, types.Number, types.Boolean, types.Array, UniTuple, SliceType)
_known: dict[tuple[Any, ...], Any] = {}


@contextlib.contextmanager
def remembered() -> Iterator[None]:
    """Resolve each operator once for each of its plain types. No other code compiles meanwhile."""
    with global_compiler_lock:
        base: Any = BaseFunction
        resolve = base.get_call_type

        def recall(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
            operator = getattr(function.typing_key, "__module__", None) == "_operator"
            if keywords or not operator or not all(isinstance(x, _PLAIN) for x in arguments):
                return resolve(function, context, arguments, keywords)
            if (key := (function, context, *arguments)) not in _known:
                _known[key] = resolve(function, context, arguments, keywords)
            return _known[key]

        base.get_call_type = recall
        try:
            yield
        finally:
            base.get_call_type = resolve
