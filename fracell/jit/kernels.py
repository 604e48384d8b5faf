"""Compiling a kernel once."""

import ctypes
import gc
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import numba
from numba.core.ccallback import CFunc
from numba.core.typing.templates import infer, infer_global, make_overload_template

from fracell.jit.cache import KernelFile
from fracell.jit.frames import FrameType, Layout
from fracell.jit.optimising import BulkCompiler, HelperCompiler, SerialCompiler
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
    return _register(function, pipeline_class=HelperCompiler, forceinline=False)


def inline(function: Function) -> Function:
    """A `helper` that is copied into its callers: for small functions in inner loops."""
    return _register(function, pipeline_class=HelperCompiler, forceinline=True)


def serial(function: Function) -> Function:
    """A `helper` that vectors would slow: its loops are tiny, or read what was just written."""
    return _register(function, pipeline_class=SerialCompiler, forceinline=False)


def bulk(function: Function) -> Function:
    """A `helper` whose loops have hundreds of turns, and so gain from unrolling."""
    return _register(function, pipeline_class=BulkCompiler, forceinline=False)


def _register(function: Function, **options: Any) -> Function:
    """As numba's `register_jitable`, which compiles it again for each kind of caller."""
    options |= _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    template = make_overload_template(function, lambda *_, **__: function, options, False, "never")
    template._impl_cache = _ByArguments()
    infer(template)
    infer_global(function, numba.types.Function(template))
    return function


class _ByArguments(dict[tuple[Any, ...], Any]):
    """numba's keys end with the caller's options. A helper has its own."""

    def __getitem__(self, key: tuple[Any, ...]) -> Any:
        return super().__getitem__(key[:3])

    def __setitem__(self, key: tuple[Any, ...], value: Any) -> None:
        super().__setitem__(key[:3], value)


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
    with _collector_paused():
        function.compile()
    return function


@contextmanager
def _collector_paused() -> Iterator[None]:
    """numba makes so many objects that searching them for cycles takes an eighth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
