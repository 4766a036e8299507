"""A Numba pipeline for functions that are only ever linked into others.

Numba optimises every function and turns it into machine code, and then does both again in each caller. The
inner loop is five calls deep, so that is a third of its compile time. This pipeline stops at LLVM IR. It
relies on Numba's internals, so it is used only with the releases that it was tested on.
"""

from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.compiler_machinery import PassManager
from numba.core.types import unliteral

_TESTED_RELEASES = ("0.68.",)
_NEEDLESS_PASSES = ("inline_closure_likes", "nopython_rewrites")  # for closures and array expressions


class _LinkOnlyLibrary(JITCodeLibrary):
    def _optimize_functions(self, ll_module: llvm.ModuleRef) -> None:
        """Only what shrinks the IR cheaply: most of it packs and unpacks the arrays' descriptors."""
        ll_module.data_layout = self.codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.run(ll_module, self.codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        """The entry point that links this library optimises it."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _LinkOnlyCompiler(Compiler):
    def define_pipelines(self) -> list[PassManager]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [step for step in pipeline.passes if step[0].name() not in _NEEDLESS_PASSES]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, func: Callable[..., object]) -> CompileResult:
        state = self.state
        state.library = _LinkOnlyLibrary(state.targetctx.codegen(), func.__qualname__)
        state.flags = state.flags.copy()
        state.flags.no_compile = True
        result = super().compile_extra(func)
        # Numba looks a callee up by its entry point, which must be a built-in function. It is never called.
        handle = list[None]().clear
        state.targetctx.insert_user_function(handle, result.fndesc, [result.library])
        return result._replace(entry_point=handle)


LINK_ONLY: Any = _LinkOnlyCompiler if numba.__version__.startswith(_TESTED_RELEASES) else Compiler


def link_only(**options: object) -> Callable[[Callable[..., object]], Any]:
    """`numba.njit` with this pipeline, and with one compilation for all values of a constant argument."""

    def decorate(function: Callable[..., object]) -> Any:
        dispatcher: Any = numba.njit(pipeline_class=LINK_ONLY, **options)(function)  # type: ignore[call-overload]
        if LINK_ONLY is _LinkOnlyCompiler and dispatcher is not function:  # NUMBA_DISABLE_JIT is not set
            template = dispatcher.get_call_template
            dispatcher.get_call_template = lambda args, kws: template(tuple(map(unliteral, args)), kws)
        return dispatcher

    return decorate
