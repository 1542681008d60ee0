"""Shorter LLVM code for functions that count no references.

Numba copies every variable, and every array that is indexed, to the stack and back. LLVM removes
those copies, but writing and removing them takes much of the time of compiling.
"""

from __future__ import annotations

from collections import Counter
from typing import Any

from numba.core import analysis, config, ir, types
from numba.core.compiler import Compiler, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering, NopythonRewrites
from numba.core.types.containers import BaseTuple
from numba.core.untyped_passes import InlineClosureLikes


def _set_once(blocks: dict[int, Any]) -> set[str]:
    """Name the variables that are set in one place, which every path to their uses passes."""
    targets = [
        (statement.target.name, label)
        for label, block in blocks.items()
        for statement in block.find_insts(ir.Assign)
    ]
    times, kept = Counter(name for name, _ in targets), analysis.must_use_alloca(blocks)
    places = {name: label for name, label in targets if times[name] == 1 and name not in kept}
    passed = analysis.compute_cfg_from_blocks(blocks).dominators()
    for label, used in analysis.compute_use_defs(blocks).usemap.items():
        for name in used & places.keys():
            # Blocks are written in the order of their labels.
            if places[name] >= label or places[name] not in passed.get(label, ()):
                del places[name]
    return set(places)


def _names_one_number(array: Any, index: Any) -> bool:
    indices = index.types if isinstance(index, BaseTuple) else [index]
    return (
        type(array) is types.Array
        and (array.layout, array.aligned, array.ndim) == ("C", True, len(indices))
        and isinstance(array.dtype, (types.Integer, types.Float))
        and all(isinstance(each, types.Integer) for each in indices)
        and not config.BOUNDSCHECK  # type: ignore[attr-defined]
    )


class _Lower(Lower):
    def _find_singly_assigned_variable(self) -> None:
        self._singly_assigned_vars = _set_once(self.blocks)
        self._blk_local_varmap: dict[str, Any] = {}

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._singly_assigned_vars or argidx is not None:
            super().storevar(value, name, argidx)
        else:
            self.builder.store(value, self.getvar(name))

    def delvar(self, name: str) -> None:
        """There is no reference to give up."""

    def _field(self, array: Any, name: str) -> Any:
        model = self.context.data_model_manager[self.typeof(array.name)]
        return model.get(self.builder, self.loadvar(array.name), name)

    def _pointer(self, array: Any, index: Any) -> Any:
        """Point to one number of a C array. A negative index counts from the end."""
        builder, kind, given = self.builder, self.typeof(index.name), self.loadvar(index.name)
        indices = [(kind, given)]
        if isinstance(kind, BaseTuple):
            indices = [(each, builder.extract_value(given, k)) for k, each in enumerate(kind)]
        shape, place = self._field(array, "shape"), None
        for axis, (kind, given) in enumerate(indices):
            i, size = (
                self.context.cast(builder, given, kind, types.intp),
                builder.extract_value(shape, axis),
            )
            if kind.signed:
                i = builder.select(builder.icmp_signed("<", i, i.type(0)), builder.add(i, size), i)
            place = i if place is None else builder.add(builder.mul(place, size), i)
        return builder.gep(self._field(array, "data"), [place])

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        array = self.typeof(value.name)
        if not _names_one_number(array, self.typeof(index.name)):
            return super().lower_getitem(resty, expr, value, index, signature)
        number = self.builder.load(self._pointer(value, index))
        return self.context.cast(self.builder, number, array.dtype, resty)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        array = self.typeof(target.name)
        if not _names_one_number(array, self.typeof(index.name)):
            return super().lower_setitem(target, index, value, signature)
        number = self._cast_var(value, signature.args[2])
        number = self.context.cast(self.builder, number, signature.args[2], array.dtype)
        return self.builder.store(number, self._pointer(target, index))

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        sized = expr.op == "getattr" and expr.attr == "size"
        if sized and type(self.typeof(expr.value.name)) is types.Array:
            size = self._field(expr.value, "nitems")
            return self.context.cast(self.builder, size, types.intp, resty)
        return super().lower_expr(resty, expr)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):
    _name = "xdownscale_lowering"

    @property
    def lowering_class(self) -> type[Lower]:
        return _Lower


class Uncounted(Compiler):
    """Numba's compiler with that code, and without its passes for closures and array arithmetic."""

    def define_pipelines(self) -> list[Any]:
        """Return the one pipeline."""
        if self.state.flags.nrt:
            return list(super().define_pipelines())
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_Lowering if step is NativeLowering else step, words)
            for step, words in pipeline.passes
            if step not in (InlineClosureLikes, NopythonRewrites)
        ]
        pipeline.finalize()
        return [pipeline]
