"""Eight numbers as one value in a kernel, whose arithmetic gives the bits that a plain loop would.

They take ``+ - * / <<``, `abs`, `math.sqrt`, comparisons, and ``& |`` between flags. A single
number goes to all eight lanes. Arrays are contiguous, and an index counts from their start.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .vector import _INDEX, LANES, _address, _call, _count, _shuffle, _spread

#: For annotations.
Eight: TypeAlias = Any


class Lanes(types.Type):  # type: ignore[misc]
    """The type of eight floats, integers or flags."""

    def __init__(self, number: Any) -> None:
        self.number = number
        super().__init__(f"eight({number})")


FLOATS, INTS, FLAGS = Lanes(types.float64), Lanes(types.int32), Lanes(types.boolean)


@register_model(Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Lanes) -> None:
        element = manager.lookup(kind.number).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, LANES))


def _common(*kinds: Any) -> Lanes | None:
    """Return the one type of lanes among some that may also be single numbers."""
    found = {kind for kind in kinds if not isinstance(kind, types.Number)}
    return kind if len(found) == 1 and isinstance(kind := found.pop(), Lanes) else None


def _widened(context: Any, builder: Any, kinds: Any, given: Any) -> list[Any]:
    number = getattr(_common(*kinds), "number", None)
    return [
        x if isinstance(kind, Lanes) else _spread(builder, context.cast(builder, x, kind, number))
        for kind, x in zip(kinds, given, strict=True)
    ]


def _operator(names: str, of_floats: str, of_others: str, *test: str) -> None:
    def typed(_: Any) -> Any:
        return lambda a, b: _common(a, b) and (FLAGS if test else _common(a, b))

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        name = of_floats if _common(*signature.args) == FLOATS else of_others
        return getattr(builder, name)(*test, *_widened(context, builder, signature.args, given))

    for function in (getattr(operator, name) for name in names.split()):
        type_callable(function)(typed)
        for pair in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
            lower_builtin(function, *pair)(generate)


_operator("add iadd", "fadd", "add")
_operator("sub isub", "fsub", "sub")
_operator("mul imul", "fmul", "mul")
_operator("truediv", "fdiv", "")
_operator("lshift", "", "shl")
_operator("and_ iand", "", "and_")
_operator("or_ ior", "", "or_")
for _name, _test in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _operator(_name, "fcmp_ordered", "icmp_signed", _test)


def _step(result: Callable[[Any], Any], make: Callable[[Any, Any], Any]) -> Any:
    """Make a function of one value, from the type of its `result` and its code."""

    @intrinsic
    def step(_: Any, x: Any) -> Any:
        return result(x)(x), lambda context, builder, _, given: make(builder, given[0])

    return step


def _folding(join: Callable[[Any, Any, Any], Any]) -> Any:
    def make(builder: Any, x: Any) -> Any:
        for step in (4, 2, 1):
            x = join(builder, _shuffle(builder, x, x, [i ^ step for i in range(LANES)]), x)
        return builder.extract_element(x, _INDEX(0))

    return _step(lambda _: types.float64, make)


def _function(function: Any, name: str) -> None:
    type_callable(function)(lambda _: lambda x: FLOATS if x == FLOATS else None)
    lower_builtin(function, Lanes)(
        lambda context, builder, _, given: _call(builder, name, given[0].type, given)
    )


_function(math.sqrt, "llvm.sqrt.v8f64")
_function(abs, "llvm.fabs.v8f64")


def _leading(builder: Any, flags: Any) -> Any:
    unset = builder.not_(builder.zext(builder.bitcast(flags, ir.IntType(LANES)), ir.IntType(64)))
    return builder.cttz(unset, ir.IntType(1)(1))


def _repeated(builder: Any, x: Any) -> Any:
    return _spread(builder, builder.trunc(x, _INDEX))


#: One float, or one integer, in all lanes.
eight, eight_ints = _step(lambda _: FLOATS, _spread), _step(lambda _: INTS, _repeated)
#: The integers from one on.
counting = _step(
    lambda _: INTS,
    lambda b, x: b.add(_repeated(b, x), ir.VectorType(_INDEX, LANES)([*range(LANES)])),
)
to_floats = _step(lambda _: FLOATS, lambda b, x: b.sitofp(x, ir.VectorType(ir.DoubleType(), LANES)))
#: Floats must lie within the range of the integers.
to_ints = _step(lambda _: INTS, lambda b, x: b.fptosi(x, ir.VectorType(_INDEX, LANES)))
#: Of floats without NaN.
least = _folding(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
greatest = _folding(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
#: Added in pairs, so with other rounding than a loop.
total_of = _folding(lambda b, x, y: b.fadd(x, y))
#: The number of flags that are set: of all, and before the first that is not.
count_of, leading = _step(lambda _: types.intp, _count), _step(lambda _: types.intp, _leading)


@intrinsic
def where(_: Any, flags: Any, a: Any, b: Any) -> Any:
    """Choose `a` where a flag is set, and else `b`. One of them may be a single number."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        return builder.select(given[0], *_widened(context, builder, (a, b), given[1:]))

    return (kind := _common(a, b)) and (kind(FLAGS, a, b), generate)


@intrinsic
def upper_bits(_: Any, x: Any, dropped: Any) -> Any:
    """Return the 32 bits of floats that lie above the `dropped` lowest."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        bits = builder.bitcast(given[0], ir.VectorType(ir.IntType(64), LANES))
        kept = builder.lshr(bits, _spread(builder, given[1]))
        return builder.trunc(kept, ir.VectorType(_INDEX, LANES))

    return INTS(FLOATS, types.int64), generate


@intrinsic
def preceding(_: Any, earlier: Any, x: Any) -> Any:
    """Return the value before each of `x`, which follow on `earlier`."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        return _shuffle(builder, given[0], given[1], [*range(LANES - 1, 2 * LANES - 1)])

    return x(x, x), generate


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Read eight values from `index` on."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        return builder.load(_address(context, builder, array, *given), align=4)

    return Lanes(array.dtype)(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, index: Any, x: Any) -> Any:
    """Write eight values from `index` on."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        builder.store(given[2], _address(context, builder, array, *given[:2]), align=4)

    return types.void(array, types.intp, Lanes(array.dtype)), generate
