"""numba's compiler, rearranged to optimise a kernel and write its machine code only once.

numba does both for every helper, and again in each caller, at each level of calls. Here helpers are
only typed and lowered. This module leans on numba's internals, and `compiler` can do without it.
"""

import gc
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

from llvmlite import binding, ir
from numba.core import codegen, compiler, lowering, typed_passes, types, untyped_passes
from numba.core import ir as numba_ir
from numba.core.compiler_machinery import PassManager, register_pass
from numba.core.datamodel import models


class _WholeTuple(models.TupleModel):
    """Is one argument. numba would make hundreds of a span's arrays, for each call."""

    def get_argument_type(self) -> ir.Type:
        return self.get_value_type()

    def get_return_type(self) -> ir.Type:
        return self.get_value_type()

    def _unchanged(self, builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
        return value

    as_argument = from_argument = as_return = from_return = _unchanged


class _Lower(lowering.Lower):
    """Keeps named tuples off the stack, from which each use would load all of their fields."""

    def init(self) -> None:
        super().init()
        self._tuples: dict[str, ir.Value] = {}
        self._assignments = Counter(
            step.target.name
            for block in self.blocks.values()
            for step in block.find_insts(numba_ir.Assign)
        )

    def _is_fixed_tuple(self, name: str) -> bool:
        return self._assignments[name] == 1 and isinstance(self.typeof(name), types.NamedTuple)

    def storevar(self, value: ir.Value, name: str, **details: Any) -> None:
        if self._is_fixed_tuple(name):
            self._tuples[name] = value
        else:
            super().storevar(value, name, **details)

    def loadvar(self, name: str) -> ir.Value:
        return self._tuples[name] if self._is_fixed_tuple(name) else super().loadvar(name)

    def delvar(self, name: str) -> None:
        """There are no reference counts to lower."""


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "sirenserve_lowering"
    lowering_class = _Lower


class _HelperLibrary(codegen.JITCodeLibrary):
    """Holds a helper's LLVM IR as it was written, and has no machine code."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def add_llvm_module(self, module: binding.ModuleRef) -> None:
        self._final_module = module

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _KernelLibrary(codegen.JITCodeLibrary):
    _linking_libraries: list[Any]

    def add_llvm_module(self, module: binding.ModuleRef) -> None:
        self._final_module.link_in(module)

    def finalize(self) -> None:
        module, libraries = self._final_module, self._linking_libraries
        entries = {function.name for function in module.functions if not function.is_declaration}
        for library in libraries:  # which grows, to hold every helper's helpers
            if isinstance(library, _HelperLibrary):
                libraries += [x for x in library._linking_libraries if x not in libraries]
        for library in dict.fromkeys(libraries):
            if isinstance(library, _HelperLibrary):
                module.link_in(library._final_module, preserve=True)
        for function in module.functions:
            if not function.is_declaration and function.name not in entries:
                function.linkage = "internal"  # so that it is dropped, once it is inlined
        self._linking_libraries = [x for x in libraries if not isinstance(x, _HelperLibrary)]
        super().finalize()

    def _optimize_final_module(self) -> None:
        tuning = binding.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_vectorization = tuning.slp_vectorization = False  # lanes are explicit
        builder = binding.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class HelperCompiler(compiler.CompilerBase):
    library: type = _HelperLibrary

    def define_pipelines(self) -> list[PassManager]:
        state = self.state
        manager = state.targetctx.data_model_manager.copy()
        manager.register(types.NamedTuple, _WholeTuple)
        state.targetctx = state.targetctx.subtarget(data_model_manager=manager)
        state.library = self.library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        passes = PassManager("sirenserve")
        for step in (
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            untyped_passes.IRProcessing,
            untyped_passes.DeadBranchPrune,
            untyped_passes.GenericRewrites,
            untyped_passes.ReconstructSSA,
            typed_passes.NopythonTypeInference,
            typed_passes.PreLowerStripPhis,
            typed_passes.InlineOverloads,
            typed_passes.IRLegalization,
            _Lowering,
            typed_passes.NoPythonBackend,
        ):
            passes.add_pass(step)
        passes.finalize()
        return [passes]


class KernelCompiler(HelperCompiler):
    library = _KernelLibrary

    def compile_extra(self, function: Any) -> Any:
        with _remembering_types(), _without_collections():
            return super().compile_extra(function)


@contextmanager
def _remembering_types() -> Iterator[None]:
    """To type each `+`, numba tries every meaning that it knows: for strings, dates and so on."""
    resolve, known = types.Function.get_call_type, {}

    def recall(function: Any, context: Any, args: Any, keywords: Any) -> Any:
        key = function, context, tuple(args), tuple(dict(keywords).items())
        if key not in known:
            known[key] = resolve(function, context, args, keywords)
        return known[key]

    types.Function.get_call_type = recall  # numba's lock keeps other threads from compiling
    try:
        yield
    finally:
        types.Function.get_call_type = resolve


@contextmanager
def _without_collections() -> Iterator[None]:
    """Each would walk all of torch's objects, to free next to nothing."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()
