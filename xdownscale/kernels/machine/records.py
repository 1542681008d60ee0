"""Named numbers for kernels: a dataclass outside, one pointer inside."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

_Fields = TypeVar("_Fields")
#: A record as a gufunc takes it: eight bytes for each field.
Flat = NDArray[np.int64]


@functools.cache
def _layout(kind: Any) -> np.dtype[Any]:
    return np.dtype(
        [(f.name, "f8" if f.type == "float" else "i8") for f in dataclasses.fields(kind)]
    )


def flatten(record: Any) -> Flat:
    """Lay out a dataclass of floats, integers and flags."""
    values = tuple(vars(record).values())
    return np.array([values], _layout(record.__class__)).view(np.int64)


def reader(kind: type[_Fields]) -> Callable[[Flat], _Fields]:
    """Make the function with which a kernel reads, and may set, such a layout by its names."""
    record = numba.from_dtype(_layout(cast(Any, kind)))

    @intrinsic
    def read(_: Any, flat: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
            data = context.make_array(flat)(context, builder, given[0]).data
            return builder.bitcast(data, context.get_value_type(record))

        return record(flat), generate

    return cast(Callable[[Flat], _Fields], read)
