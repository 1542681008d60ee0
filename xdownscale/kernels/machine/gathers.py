"""Eight values at a time, from or to places that are not side by side."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .lanes import FLOATS, Lanes
from .vector import _INDEX, LANES, _address, _call, _data, _shuffle, _spread, _turn

_FLOAT, _LONG = ir.DoubleType(), ir.IntType(64)
_FLOATS, _INDICES = ir.VectorType(_FLOAT, LANES), ir.VectorType(_INDEX, LANES)


def _slot(builder: Any, words: Any, lane: int) -> Any:
    """Read an index. It is atomic for the reason that `at` gives."""
    word = builder.gep(builder.bitcast(words, _INDEX.as_pointer()), [_INDEX(lane)])
    return builder.zext(builder.load_atomic(word, "monotonic", 4), _LONG)


@intrinsic
def gather(_: Any, x: Any, slots: Any, index: Any) -> Any:
    """Read ``x[slots[index : index + 8]]``."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        source = _data(context, builder, x, given[0])
        words = _address(context, builder, slots, *given[1:])
        held = context.get_value_type(signature.return_type)(None)
        for lane in range(LANES):
            value = builder.load(builder.gep(source, [_slot(builder, words, lane)]))
            held = builder.insert_element(held, value, _INDEX(lane))
        return held

    return Lanes(x.dtype)(x, slots, types.intp), generate


@intrinsic
def scatter_eight(_: Any, values: Any, slots: Any, index: Any, out: Any) -> Any:
    """Set ``out[slots[i]] = values[i]`` for eight i from `index` on."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        source, places, target = (
            _data(context, builder, kind, given[k])
            for kind, k in ((values, 0), (slots, 1), (out, 3))
        )
        for lane in range(LANES):
            i = builder.add(given[2], given[2].type(lane))
            slot = builder.load(builder.gep(places, [i]))
            builder.store(builder.load(builder.gep(source, [i])), builder.gep(target, [slot]))

    return types.void(values, slots, types.intp, out), generate


def _pairs(builder: Any, data: Any, starts: Any) -> list[Any]:
    """Read each pair of neighbours in one load, which is faster than a vector gather."""
    held = cgutils.alloca_once(builder, _INDICES)
    builder.store(starts, held)
    pairs = []
    for lane in range(LANES):
        first = builder.gep(data, [_slot(builder, held, lane)])
        pairs.append(
            builder.load(builder.bitcast(first, ir.VectorType(_FLOAT, 2).as_pointer()), align=8)
        )
    while len(pairs) > 2:
        lanes = [*range(2 * pairs[0].type.count)]
        pairs = [
            _shuffle(builder, a, b, lanes) for a, b in zip(pairs[::2], pairs[1::2], strict=True)
        ]
    return [_shuffle(builder, pairs[0], pairs[1], [*range(k, 2 * LANES, 2)]) for k in (0, 1)]


def _neighbours(context: Any, builder: Any, data: Any, last: Any, starts: Any) -> list[Any]:
    """Read ``data[starts]`` and ``data[starts + 1]``: with AVX-512, out of sixteen in a row."""
    if "+avx512f" not in context.codegen().magic_tuple()[2]:
        return _pairs(builder, data, starts)
    first = builder.extract_element(starts, _INDEX(0))
    steps = builder.sub(starts, _spread(builder, first))
    far = builder.icmp_unsigned(">=", steps, _INDICES([2 * LANES - 1] * LANES))
    close = builder.icmp_unsigned(
        "==", builder.bitcast(far, ir.IntType(LANES)), ir.IntType(LANES)(0)
    )
    room = builder.icmp_signed("<", builder.add(first, _INDEX(2 * LANES - 2)), last)
    found = [cgutils.alloca_once(builder, _FLOATS) for _ in range(2)]
    with builder.if_else(builder.and_(close, room)) as (near, apart):
        with near:
            row = builder.bitcast(builder.gep(data, [first]), _FLOATS.as_pointer())
            a, b = (builder.load(builder.gep(row, [_INDEX(k)]), align=8) for k in (0, 1))
            order = builder.zext(steps, ir.VectorType(_LONG, LANES))
            for k, place in enumerate(found):
                chosen = [a, builder.add(order, order.type([k] * LANES)), b]
                picked = _call(builder, "llvm.x86.avx512.vpermi2var.pd.512", _FLOATS, chosen)
                builder.store(picked, place)
        with apart:
            for picked, place in zip(_pairs(builder, data, starts), found, strict=True):
                builder.store(picked, place)
    return [builder.load(place) for place in found]


@intrinsic
def quantiles_at(_: Any, x: Any, p: Any) -> Any:
    """Return Q(p) of the sorted `x`, which are two or more."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        sample = context.make_array(x)(context, builder, given[0])
        last = builder.sub(builder.trunc(sample.nitems, _INDEX), _INDEX(1))
        place = builder.fmul(given[1], _spread(builder, builder.sitofp(last, _FLOAT)))
        whole = builder.fptosi(place, _INDICES)
        inside = builder.icmp_unsigned("<", whole, _spread(builder, last))
        starts = builder.select(inside, whole, _spread(builder, builder.sub(last, _INDEX(1))))
        low, high = _neighbours(context, builder, sample.data, last, starts)
        low = builder.select(inside, low, high)
        share = builder.fsub(place, builder.sitofp(whole, _FLOATS))
        return builder.fadd(low, builder.fmul(share, builder.fsub(high, low)))

    return FLOATS(x, FLOATS), generate


def _exchange(to_columns: bool) -> Any:
    @intrinsic
    def exchange(_: Any, table: Any, row: Any, column: Any, columns: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
            held = context.make_array(table)(context, builder, given[0])
            width = builder.extract_value(held.shape, table.ndim - 1)
            firsts = [builder.mul(builder.add(given[1], _LONG(k)), width) for k in range(LANES)]
            rows = [
                _address(context, builder, table, given[0], builder.add(first, given[2]))
                for first in firsts
            ]
            top = _address(context, builder, columns, given[3], builder.mul(given[2], _LONG(LANES)))
            turned = [builder.gep(top, [_LONG(k)]) for k in range(LANES)]
            sources, targets = (rows, turned) if to_columns else (turned, rows)
            vectors = _turn(builder, [builder.load(each, align=8) for each in sources], LANES)
            for vector, target in zip(vectors, targets, strict=True):
                builder.store(vector, target, align=8)

        return types.void(table, types.intp, types.intp, columns), generate

    return exchange


#: Copy eight rows by eight columns of a `table`, from `row` and `column` on, to `columns`; or back.
#: The eight values of column k lie side by side there, from 8 k on.
to_columns, to_rows = _exchange(True), _exchange(False)


@intrinsic
def turn_eight(
    _: Any, source: Any, row: Any, column: Any, scale: Any, offset: Any, tile: Any, first: Any
) -> Any:
    """Convert eight rows by eight columns of a table that is stored column by column.

    They go to the same columns of `tile`, from its row `first` on. Infinities become NaN.
    """

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        source_data, start, column, scale, offset, tile_data, first = given

        def place(kind: Any, array: Any, row: Any, column: Any) -> Any:
            held = context.make_array(kind)(context, builder, array)
            one = cgutils.get_item_pointer(context, builder, kind, held, [row, column])
            return builder.bitcast(one, ir.VectorType(held.data.type.pointee, LANES).as_pointer())

        held = [
            builder.load(place(source, source_data, start, builder.add(column, _LONG(k))), align=4)
            for k in range(LANES)
        ]
        for k, vector in enumerate(_turn(builder, held, LANES)):
            wide = vector if vector.type == _FLOATS else builder.fpext(vector, _FLOATS)
            value = builder.fmul(wide, _spread(builder, scale))
            value = builder.fadd(value, _spread(builder, offset))
            size = _call(builder, "llvm.fabs.v8f64", _FLOATS, [value])
            finite = builder.fcmp_ordered("<", size, _FLOATS([1e300] * LANES))
            value = builder.select(finite, value, _FLOATS([float("nan")] * LANES))
            builder.store(value, place(tile, tile_data, builder.add(first, _LONG(k)), column), 8)

    size, number = types.intp, types.float64
    return types.void(source, size, size, number, number, tile, size), generate
