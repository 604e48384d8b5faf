"""Handing an exception in a kernel to Python, where numba would print it and carry on."""

from functools import partial
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from fracell.jit.frames import HANDLER
from fracell.jit.optimising import HelperCompiler, KernelLibrary


class KernelCompiler(HelperCompiler):
    """numba's own, but for the C function that it puts around a kernel."""

    library = KernelLibrary

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        # Each compiler has its own copy of the context, so other users of numba see no change.
        context = self.state.targetctx
        context.create_cfunc_wrapper = partial(_add_c_function, context)


def _add_c_function(context: Any, library: Any, kernel: Any, *_: Any) -> None:
    module, convention = context.create_module("cfunc_wrapper"), context.call_conv
    kind = convention.get_function_type(kernel.restype, kernel.argtypes)
    inner = ir.Function(module, kind, kernel.llvm_func_name)
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
    outer = ir.Function(module, kind, kernel.llvm_cfunc_wrapper_name)
    # LLVM may then read the table before a loop, even where only one branch in it does.
    outer.args[0].attributes.dereferenceable = kernel.argtypes[0].size
    outer.args[0].attributes.align = 8
    builder = ir.IRBuilder(outer.append_basic_block())
    status, _result = convention.call_function(
        builder, inner, kernel.restype, kernel.argtypes, outer.args
    )
    # LLVM removes this branch from a kernel that cannot raise.
    with builder.if_then(status.is_error, likely=False):
        python = context.get_python_api(builder)
        gil = python.gil_ensure()
        convention.raise_error(builder, python, status)
        _call_handler(builder, python, outer.args[0])
        python.gil_release(gil)
    builder.ret_void()
    library.add_ir_module(module)
    # The kernel is inlined here, and needs no machine code of its own.
    library.get_function(kernel.llvm_func_name).linkage = "internal"


def _call_handler(builder: Any, python: Any, table: Any) -> None:
    """With the exception that is set, which is then cleared."""
    place = python.pyobj.as_pointer()
    parts = [cgutils.alloca_once(builder, python.pyobj) for _ in ("type", "value", "traceback")]
    kind = ir.FunctionType(ir.VoidType(), [place] * len(parts))
    for name in ("PyErr_Fetch", "PyErr_NormalizeException"):
        builder.call(cgutils.get_or_insert_function(builder.module, kind, name), parts)
    word = builder.gep(
        builder.bitcast(table, ir.IntType(64).as_pointer()), [ir.IntType(64)(HANDLER)]
    )
    handler = builder.inttoptr(builder.load(word), python.pyobj)
    result = python.call_function_objargs(handler, [builder.load(parts[1])])
    with builder.if_then(cgutils.is_null(builder, result)):
        python.err_write_unraisable(handler)
    for reference in (result, *map(builder.load, parts)):
        python.decref(reference)
