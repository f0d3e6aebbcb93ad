"""Optimise and emit machine code once for each entry, and not again at every level of its calls.

Numba makes machine code of each function together with all that it calls, so a kernel five calls
down is optimised six times. Here a kernel is only translated to LLVM's language. An entry links
all that it reaches, and optimises them together.
"""

# mypy: disable-error-code="no-untyped-call"

from __future__ import annotations

from functools import cache, partial
from typing import Any

import llvmlite.binding as llvm
from numba.core import typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase
from numba.core.compiler_machinery import PassManager

_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    untyped_passes.IRProcessing,
    untyped_passes.GenericRewrites,
    untyped_passes.ReconstructSSA,
    typed_passes.NopythonTypeInference,
    typed_passes.PreLowerStripPhis,
    typed_passes.IRLegalization,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)
"""Numba's others are for closures, array expressions and more that no kernel has."""


class _Translated(JITCodeLibrary):
    called_apart: tuple[str, ...] = ()
    """The kernel's symbol, unless it is `inlined`. Each copy would be optimised anew."""

    def _optimize_functions(self, module: Any) -> None:
        """Numba's output is long-winded, and every entry that reaches it would have to tidy it."""
        module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.run(module, self._codegen._pass_builder())

    def finalize(self) -> None:
        self.called_apart = tuple(
            function.name
            for function in self.get_defined_functions()
            if not any(b"alwaysinline" in one for one in function.attributes)
        )
        self._finalized = True


class _Linked(_Translated):
    def finalize(self) -> None:
        module, reached = self._final_module, list(dict.fromkeys(self._linking_libraries))
        exported = {one.name for one in module.functions if not one.is_declaration}
        for library in reached:
            is_ours = isinstance(library, _Translated)
            called = dict.fromkeys(library._linking_libraries if is_ours else ())
            reached += [one for one in called if one not in reached]
        called_apart = {name for one in reached for name in getattr(one, "called_apart", ())}
        # Numba's own helpers come last, as they are linked only where something calls them.
        for library in sorted(reached, key=lambda one: not isinstance(one, _Translated)):
            is_ours = isinstance(library, _Translated)
            module.link_in(
                library._final_module if is_ours else library._get_module_for_linking(), True
            )
        for function in module.functions:
            if not function.is_declaration and function.name not in exported:
                function.linkage = "internal"
                if function.name in called_apart:
                    function.add_function_attribute("noinline")
        passes, builder = self._codegen._module_pass_manager()
        passes.run(module, builder)
        module.verify()
        self._finalize_final_module()


class _Typing:
    """Numba's typing context, which would try dozens of templates anew for every `+` and `[]`."""

    def __init__(self, context: Any) -> None:
        self._context = context
        self._resolve = cache(partial(context.resolve_function_type, kws={}))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, kws: Any) -> Any:
        if kws:
            return self._context.resolve_function_type(function, args, kws)
        return self._resolve(function, tuple(args))


_typing = cache(_Typing)


class KernelCompiler(CompilerBase):
    def define_pipelines(self) -> list[PassManager]:
        state, passes = self.state, PassManager("kernel")
        state.typingctx = _typing(state.typingctx)
        state.flags.no_compile = state.flags.no_cpython_wrapper
        kind = _Translated if state.flags.no_compile else _Linked
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        for one in _PASSES:
            passes.add_pass(one)
        passes.finalize()
        return [passes]
