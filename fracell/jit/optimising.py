"""How LLVM optimises kernels: once each, and for loops of few turns.

numba would optimise every helper and make machine code for it, and then do both again in each
caller. It would also unroll loops by up to 32 turns, where a filter's have about ten.
"""

from collections.abc import Iterator
from typing import Any, ClassVar

from llvmlite import binding, ir
from numba import config
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

Hints = tuple[tuple[Any, ...], ...]


class KernelLibrary(JITCodeLibrary):
    hints: ClassVar[Hints] = (("unroll.runtime.disable",), ("interleave.count", 1))

    def add_ir_module(self, module: ir.Module) -> None:
        for function in module.functions:
            if not function.is_declaration:
                self._tune(function)
        super().add_ir_module(module)

    def _tune(self, function: ir.Function) -> None:
        # llvmlite's own `add` knows no attribute that has a value.
        set.add(function.attributes, '"prefer-vector-width"="256"')
        for jump in _jumps_back(function):
            jump.set_metadata("llvm.loop", _loop_node(function.module, self.hints))

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        # Shared by name, a helper could be taken from another kernel's file, and be out of date.
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = "internal"
        options = binding.create_pipeline_tuning_options(speed_level=min(config.OPT, 2))
        options.loop_vectorization = bool(config.LOOP_VECTORIZE)
        builder = binding.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class HelperLibrary(KernelLibrary):
    """Holds a helper as it was written, for kernels to link."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        _relink(self._shared_module, "linkonce_odr")
        # LLVM makes no machine code for these. The globals stay, as numba writes to them.
        _relink(self._final_module, "available_externally")
        super()._finalize_final_module()


class SerialLibrary(HelperLibrary):
    hints = (*HelperLibrary.hints, ("vectorize.width", 1))


class BulkLibrary(HelperLibrary):
    def _tune(self, function: ir.Function) -> None:
        # In a caller it would get the caller's narrow vectors.
        function.attributes.add("noinline")


class HelperCompiler(Compiler):
    library: ClassVar[type[KernelLibrary]] = HelperLibrary

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        if self.state.library is None:
            self.state.library = self.library(self.state.targetctx.codegen(), "kernel")
            self.state.library.enable_object_caching()


class SerialCompiler(HelperCompiler):
    library = SerialLibrary


class BulkCompiler(HelperCompiler):
    library = BulkLibrary


def _relink(module: Any, linkage: str) -> None:
    for function in module.functions:
        if not function.is_declaration and function.linkage != binding.Linkage.internal:
            function.linkage = linkage


def _jumps_back(function: ir.Function) -> Iterator[Any]:
    """The branches that close loops: those to a block from which the search came."""
    path, done = function.blocks[:1], set()
    while path:
        jump = path[-1].terminator
        targets = [target for target in jump.operands if isinstance(target, ir.Block)]
        new = [target for target in targets if target not in done and target not in path]
        if new:
            path.append(new[0])
            continue
        if any(target in path for target in targets):
            yield jump
        done.add(path.pop())


def _loop_node(module: ir.Module, hints: Hints) -> Any:
    parts = [
        module.add_metadata([f"llvm.loop.{name}", *map(ir.IntType(32), numbers)])
        for name, *numbers in hints
    ]
    # LLVM tells loops apart by a node that names itself.
    node = ir.MDValue(module, parts, name=str(len(module.metadata)))
    node.operands = (node, *parts)
    return node
