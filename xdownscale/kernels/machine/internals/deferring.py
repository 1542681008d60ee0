"""Helpers that become machine code only inside a kernel.

Numba would optimise and assemble a helper by itself, and again in each caller up the chain.
"""

from __future__ import annotations

from typing import Any

import llvmlite.binding
from numba.core.codegen import JITCodeLibrary

_REPLACED = ("_optimize_functions", "_optimize_final_module", "_get_module_for_linking")
if not all(hasattr(JITCodeLibrary, name) for name in _REPLACED):
    raise ImportError("Numba builds its libraries in other steps.")


class Whole(JITCodeLibrary):
    """A kernel with its helpers, optimised once. Numba's first rounds prune references."""

    _final_module: Any

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.enable_object_caching()

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        tuning = llvmlite.binding.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_vectorization, tuning.slp_vectorization = True, False
        tuning.loop_unrolling = tuning.loop_interleaving = False  # more to compile, and no faster
        builder = llvmlite.binding.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class Library(JITCodeLibrary):
    """Gives callers its code as it is, and keeps only its variables for itself."""

    _final_module: Any

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        whole = self._for_callers = self._final_module
        for function in whole.functions:
            if not function.is_declaration and function.linkage.name == "external":
                function.linkage = "linkonce_odr"
        # Numba writes the address of a function's environment to one of these.
        shared = [str(each) for each in whole.global_variables if each.linkage.name == "common"]
        self._final_module = llvmlite.binding.parse_assembly("\n".join(shared))
        self._final_module.triple = whole.triple

    def _get_module_for_linking(self) -> Any:
        self._ensure_finalized()
        return self._for_callers
