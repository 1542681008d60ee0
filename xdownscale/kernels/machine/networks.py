"""Sort 32-bit keys by a bitonic network on vectors, which has no branch that depends on the data.

The keys form a table of 16 columns, and come to read in order down one column after another. Each
step holds eight rows in registers, for as many stages of the network as concern only those.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import intrinsic

from .compile import Ints, helper
from .vector import KEY_LANES, LANES, _address, _shuffle, _turn

_Change = Callable[[Any, list[Any]], list[Any]]
_ODD_EVEN = [
    *[(0, 1), (2, 3), (4, 5), (6, 7), (0, 2), (1, 3), (4, 6), (5, 7), (1, 2), (5, 6)],
    *[(0, 4), (1, 5), (2, 6), (3, 7), (2, 4), (3, 5), (1, 2), (3, 4), (5, 6)],
]


def _order(builder: Any, a: Any, b: Any) -> tuple[Any, Any]:
    less = builder.icmp_signed("<", a, b)
    return builder.select(less, a, b), builder.select(less, b, a)


def _on_rows(change: _Change) -> Any:
    """Make ``run(keys, first, stride, second)``, which changes four rows from each of two on."""

    @intrinsic
    def run(_: Any, keys: Any, first: Any, stride: Any, second: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
            data, first, step, second = given
            top = _address(context, builder, keys, data, step.type(0), KEY_LANES)
            places = [
                builder.gep(builder.gep(top, [start]), [builder.mul(step, step.type(k))])
                for start in (first, second)
                for k in range(4)
            ]
            held = change(builder, [builder.load(place, align=4) for place in places])
            for place, vector in zip(places, held, strict=True):
                builder.store(vector, place, align=4)

        return types.void(keys, types.intp, types.intp, types.intp), generate

    return run


def _ordering(pairs: list[tuple[int, int]]) -> _Change:
    """Order `pairs` of rows, lane by lane."""

    def change(builder: Any, held: list[Any]) -> list[Any]:
        for low, high in pairs:
            held[low], held[high] = _order(builder, held[low], held[high])
        return held

    return change


def _halving(*steps: int) -> list[tuple[int, int]]:
    return [(i, i + step) for step in steps for i in range(8) if not i & step]


def _inverted(builder: Any, held: list[Any], *bits: int) -> list[Any]:
    """Invert a column's keys for each of `bits` in its number, so that it sorts the other way."""
    masks = [-(sum(bool(lane & bit) for bit in bits) % 2) for lane in range(KEY_LANES)]
    return [builder.xor(row, row.type(masks)) for row in held]


def _across(builder: Any, rows: list[Any], width: int) -> list[Any]:
    """Take two rows through the stages that join `width` columns.

    For each stage, the keys that it lowers are brought into one vector, and their partners into
    the other. `held` tells which key is where: those of the second row count from 16.
    """
    held, step = [*range(2 * KEY_LANES)], width // 2

    def arranged(*halves: list[int]) -> list[Any]:
        return [_shuffle(builder, rows[0], rows[1], [*map(held.index, half)]) for half in halves]

    while step:
        lower = [i - step + KEY_LANES if i & step else i for i in range(KEY_LANES)]
        upper = [key + step for key in lower]
        rows, held, step = [*_order(builder, *arranged(lower, upper))], lower + upper, step // 2
    return arranged([*range(KEY_LANES)], [*range(KEY_LANES, 2 * KEY_LANES)])


def _joining(width: int) -> Any:
    """Make the step that starts to merge `width` columns, half of which are sorted each way."""

    def change(builder: Any, held: list[Any]) -> list[Any]:
        held = _inverted(builder, held, width // 2, width)
        held = [row for k in range(0, 8, 2) for row in _across(builder, held[k : k + 2], width)]
        return _ordering(_halving(4, 2, 1))(builder, held)

    return _on_rows(change)


_sort = _on_rows(lambda builder, held: _ordering(_ODD_EVEN)(builder, _inverted(builder, held, 1)))
_fold = _on_rows(_ordering([(k, 7 - k) for k in range(4)] + _halving(2, 1)))
_join_2, _join_4, _join_8, _join_16 = map(_joining, (2, 4, 8, 16))
_merge_2, _merge_4, _merge_8 = (_on_rows(_ordering(_halving(*(4, 2, 1)[k:]))) for k in (2, 1, 0))
_turned = _on_rows(lambda builder, held: _turn(builder, held, KEY_LANES))


@helper
def sort_keys(keys: Ints, rows: int) -> None:
    """Sort a power of two of rows, at least eight. Each eight rows are then turned in place.

    So eight keys in order lie side by side: those of column c at 8 c within their rows.
    """
    row = 0
    while row < rows:
        _sort(keys, row, 1, row + 4)
        row += 8
    span = 16
    while span <= rows * KEY_LANES:
        stride, row = (span if span < rows else rows) >> 3, 0
        while row < rows:
            other = row + 4 * stride
            if span <= rows:  # two sorted parts of each column, the second read from its end
                _fold(keys, row, stride, other ^ (stride - 1))
            elif span == 2 * rows:
                _join_2(keys, row, stride, other)
            elif span == 4 * rows:
                _join_4(keys, row, stride, other)
            elif span == 8 * rows:
                _join_8(keys, row, stride, other)
            else:
                _join_16(keys, row, stride, other)
            row = ((row | 7 * stride) + 1) & ~(7 * stride)
        while stride > 1:
            block, row = stride, 0
            stride = block >> 3 if block > 8 else 1
            while row < rows:
                if block >= 8:
                    _merge_8(keys, row, stride, row + 4 * stride)
                elif block == 4:
                    _merge_4(keys, row, 1, row + 4)
                else:
                    _merge_2(keys, row, 1, row + 4)
                row = ((row | 7 * stride) + 1) & ~(7 * stride)
        span *= 2
    row = 0
    while row < rows:
        _turned(keys, row, 1, row + 4)
        row += LANES
