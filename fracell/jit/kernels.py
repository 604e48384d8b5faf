"""Compiling a kernel once."""

import ctypes
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import numba
from numba.core.ccallback import CFunc
from numba.extending import register_jitable

from fracell.jit.cache import KernelFile
from fracell.jit.frames import FrameType, Layout
from fracell.jit.raising import KernelCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_void_p)

# Without numba's runtime a kernel cannot allocate, and counts no references.
# The fast-math flags leave NaN and infinity intact: they mark missing data and faults.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}

_lock = threading.RLock()
_loaded: dict[tuple[Callable[..., None], Layout], Any] = {}
_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def helper(function: Function) -> Function:
    """Let kernels call `function`. It stays an ordinary function for Python callers."""
    register_jitable(no_cfunc_wrapper=True, **_OPTIONS)(function)
    return function


def inline(function: Function) -> Function:
    """A `helper` that is copied into its callers: for small functions in inner loops."""
    register_jitable(no_cfunc_wrapper=True, forceinline=True, **_OPTIONS)(function)
    return function


@contextmanager
def on_compile(listener: Callable[[str], None]) -> Iterator[None]:
    """Tell `listener` the name of each kernel that this thread has to compile."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def compiled(kernel: Callable[..., None], layout: Layout) -> int:
    """The address of the machine code for `kernel`, which takes a frame with this layout."""
    with _lock:
        if (kernel, layout) not in _loaded:
            _loaded[kernel, layout] = _compile(kernel, layout)
        return int(_loaded[kernel, layout].address)


def _compile(kernel: Callable[..., None], layout: Layout) -> Any:
    def announce() -> None:
        if listener := _listener.get():
            listener(kernel.__qualname__)

    signature = ((FrameType(layout),), numba.types.void)
    function = CFunc(kernel, signature, {}, _OPTIONS | {"forceinline": True}, KernelCompiler)
    function._cache = KernelFile(kernel, layout, announce)
    function.compile()
    return function
