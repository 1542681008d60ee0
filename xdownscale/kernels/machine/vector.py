"""Vector steps of the hot loops. LLVM maps them to whatever vectors the processor has."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES = 8  # of the vectors that hold values
KEY_LANES = 16  # of the vectors that hold sort keys
_INDEX = ir.IntType(32)


def _data(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return context.data_model_manager[kind].get(builder, array, "data")


def _address(
    context: Any, builder: Any, kind: Any, array: Any, index: Any, lanes: int = LANES
) -> Any:
    first = builder.gep(_data(context, builder, kind, array), [index])
    vector = ir.VectorType(context.get_data_type(kind.dtype), lanes)
    return builder.bitcast(first, vector.as_pointer())


def _call(builder: Any, name: str, returns: Any, arguments: list[Any]) -> Any:
    declared = builder.module.globals.get(name) or ir.Function(
        builder.module, ir.FunctionType(returns, [value.type for value in arguments]), name
    )
    return builder.call(declared, arguments)


def _shuffle(builder: Any, a: Any, b: Any, choice: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(_INDEX, len(choice))(choice))


def _spread(builder: Any, value: Any) -> Any:
    kind = ir.VectorType(value.type, LANES)
    first = builder.insert_element(kind(None), value, _INDEX(0))
    return _shuffle(builder, first, first, [0] * LANES)


def _count(builder: Any, flags: Any) -> Any:
    bits = builder.zext(builder.bitcast(flags, ir.IntType(LANES)), ir.IntType(64))
    return builder.ctpop(bits)


def _turn(builder: Any, held: list[Any], width: int) -> list[Any]:
    """Transpose eight vectors of `width` lanes, by interleaving them three times."""
    zipped = [lane // 2 + width * (lane % 2) for lane in range(2 * width)]
    for _ in range(3):
        held = [
            _shuffle(builder, held[k], held[k + LANES // 2], half)
            for k in range(LANES // 2)
            for half in (zipped[:width], zipped[width:])
        ]
    return held


def _pack_by_table(builder: Any, values: Any, flags: Any, place: Any) -> None:
    """Store the flagged values side by side, by AVX2's shuffle of eight 32-bit words."""
    words, width = ir.VectorType(_INDEX, 8), 1 if values.type.element == _INDEX else 2
    lanes = LANES // width
    table = builder.module.globals.get(f"packing{lanes}")
    if table is None:
        orders = (
            sorted(range(8), key=lambda w: not mask >> w // width & 1) for mask in range(1 << lanes)
        )
        table = ir.GlobalVariable(
            builder.module, ir.ArrayType(words, 1 << lanes), f"packing{lanes}"
        )
        table.initializer = table.value_type([words(order) for order in orders])
        table.linkage, table.global_constant = "linkonce_odr", True
    masks = builder.zext(builder.bitcast(flags, ir.IntType(LANES)), ir.IntType(64))
    place = builder.bitcast(place, values.type.element.as_pointer())
    for first in range(0, LANES, lanes):
        mask = builder.and_(builder.lshr(masks, masks.type(first)), masks.type((1 << lanes) - 1))
        order = builder.load(builder.gep(table, [masks.type(0), mask]))
        part = builder.bitcast(
            _shuffle(builder, values, values, [*range(first, first + lanes)]), words
        )
        packed = _call(builder, "llvm.x86.avx2.permd", words, [part, order])
        builder.store(packed, builder.bitcast(place, words.as_pointer()), align=4)
        place = builder.gep(place, [builder.ctpop(mask)])


def _pack(context: Any, builder: Any, values: Any, flags: Any, place: Any) -> None:
    """Store the flagged values side by side."""
    features = context.codegen().magic_tuple()[2]
    if "+avx512vl" in features:
        name = (
            f"llvm.x86.avx512.mask.compress.v8{'i32' if values.type.element == _INDEX else 'f64'}"
        )
        packed = _call(builder, name, values.type, [values, values.type(None), flags])
        builder.store(packed, place, align=4)
    elif "+avx2" in features:
        _pack_by_table(builder, values, flags, place)
    else:
        place = builder.bitcast(place, values.type.element.as_pointer())
        for lane in map(_INDEX, range(LANES)):
            builder.store(builder.extract_element(values, lane), place)
            kept = builder.zext(builder.extract_element(flags, lane), ir.IntType(64))
            place = builder.gep(place, [kept])


@intrinsic
def keep_eight(
    _: Any, tags: Any, sources: Any, index: Any, first: Any, stop: Any, targets: Any, at: Any
) -> Any:
    """Append to each ``target[at:]`` those of eight values whose tag is in [first, stop).

    Return their number. All eight places from `at` on may be written to.
    """

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        tag_data, source_data, start, low, high, target_data, end = given
        marks = builder.load(_address(context, builder, tags, tag_data, start), align=4)
        offset = builder.sub(marks, _spread(builder, low))
        flags = builder.icmp_unsigned("<", offset, _spread(builder, builder.sub(high, low)))
        held = [
            builder.load(
                _address(context, builder, kind, builder.extract_value(source_data, k), start),
                align=4,
            )
            for k, kind in enumerate(sources)
        ]
        for k, kind in enumerate(targets):
            place = _address(context, builder, kind, builder.extract_value(target_data, k), end)
            _pack(context, builder, held[k], flags, place)
        return _count(builder, flags)

    word = types.int32
    return types.intp(tags, sources, types.intp, word, word, targets, types.intp), generate


@intrinsic
def take_eight(
    _: Any,
    tags: Any,
    source: Any,
    index: Any,
    side: Any,
    first: Any,
    stop: Any,
    kept_tags: Any,
    kept: Any,
    at: Any,
) -> Any:
    """Do the same for tags and values times `side`: down from `index` if it is 1, and up if -1."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        tag_data, source_data, start, sign, low, high, tag_room, room, end = given
        down = builder.icmp_signed(">", sign, sign.type(0))
        start = builder.select(down, builder.sub(start, start.type(LANES - 1)), start)

        def read(kind: Any, data: Any) -> Any:
            held = builder.load(_address(context, builder, kind, data, start), align=4)
            return builder.select(down, _shuffle(builder, held, held, [*range(LANES)][::-1]), held)

        marks, values = read(tags, tag_data), read(source, source_data)
        values = builder.fmul(_spread(builder, builder.sitofp(sign, ir.DoubleType())), values)
        offset = builder.sub(marks, _spread(builder, low))
        flags = builder.icmp_unsigned("<", offset, _spread(builder, builder.sub(high, low)))
        _pack(context, builder, marks, flags, _address(context, builder, kept_tags, tag_room, end))
        _pack(context, builder, values, flags, _address(context, builder, kept, room, end))
        return _count(builder, flags)

    word, size = types.int32, types.intp
    return size(tags, source, size, size, word, word, kept_tags, kept, size), generate


@intrinsic
def at(_: Any, array: Any, index: Any) -> Any:
    """Read ``array[index]`` of a contiguous array, without the test for a negative index.

    The read is atomic only to keep its loop scalar: vector gathers are slower, to run and to build.
    """

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        data = _data(context, builder, array, given[0])
        return builder.load_atomic(
            builder.gep(data, [given[1]]), "monotonic", array.dtype.bitwidth // 8
        )

    return array.dtype(array, types.intp), generate


def _fetching(locality: int) -> Any:
    @intrinsic
    def fetch(_: Any, array: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
            held = context.make_array(array)(context, builder, given[0])
            place = builder.bitcast(held.data, ir.IntType(8).as_pointer())
            for axis in range(array.ndim):
                along = builder.extract_value(given[1], axis) if array.ndim > 1 else given[1]
                stride = builder.extract_value(held.strides, axis)
                place = builder.gep(place, [builder.mul(stride, along)])
            hints = map(_INDEX, (0, locality, 1))
            _call(builder, "llvm.prefetch.p0", ir.VoidType(), [place, *hints])

        return types.void(array, index), generate

    return fetch


#: Start fetching ``array[index]``, which need not exist: to the nearest cache, or to the second.
prefetch, prefetch_far = _fetching(3), _fetching(2)
