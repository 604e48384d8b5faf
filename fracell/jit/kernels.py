"""Compiling a kernel once, and keeping it on disk."""

import ctypes
import enum
import hashlib
import os
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

import numba
import numpy as np
import platformdirs
from llvmlite import binding
from numba.core.caching import FunctionCache
from numba.core.ccallback import CFunc
from numba.core.codegen import get_host_cpu_features
from numba.extending import register_jitable

from fracell.jit.frames import FrameType, Layout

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


class _QuickCache(FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first import its whole library, which machine code does not need."""
        found = None
        with suppress(Exception):  # From a damaged file. The kernel is then compiled again.
            found = self._load_overload(signature, context)
        if found is None and (listener := _listener.get()):
            listener(self._py_func.__qualname__)
        return found

    def save_overload(self, signature: Any, result: Any) -> None:
        # A full disk must not end a run that has its kernel.
        with suppress(OSError):
            self.flush()
            super().save_overload(signature, result)


def _compile(kernel: Callable[..., None], layout: Layout) -> Any:
    signature = ((FrameType(layout),), numba.types.void)
    function = CFunc(kernel, signature, locals={}, options=_OPTIONS | {"forceinline": True})
    # numba's cache misses changes in what a kernel calls, so each version gets its own folder.
    folder = _cache_folder() / _fingerprint(kernel, layout)
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        # A kernel typed at a prompt has no source file, and cannot be cached.
        with suppress(RuntimeError):
            function._cache = _QuickCache(kernel)
    finally:
        numba.config.CACHE_DIR = usual
    function.compile()
    return function


@cache
def _cache_folder() -> Path:
    chosen = os.environ.get("FRACELL_CACHE") or platformdirs.user_cache_dir("fracell", False)
    try:
        Path(chosen).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=chosen).close()
    except OSError:
        chosen = tempfile.mkdtemp(prefix="fracell-")
    return Path(chosen)


@cache
def _compiler_version() -> bytes:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    # Computers with different processors may share one home folder.
    target = numba.__version__, binding.get_host_cpu_name(), get_host_cpu_features()
    return repr(target).encode() + b"".join(path.read_bytes() for path in sources)


def _fingerprint(kernel: Callable[..., None], layout: Layout) -> str:
    """A hash of the kernel and of every function and constant that it reaches."""
    digest = hashlib.sha256(_compiler_version() + repr(layout).encode())
    seen: set[int] = set()

    def add_code(code: CodeType, names: dict[str, Any]) -> None:
        digest.update(code.co_code + repr(code.co_names).encode())
        for constant in code.co_consts:
            if isinstance(constant, CodeType):
                add_code(constant, names)
            else:
                add(constant)
        spaces, modules = [names], {id(np)}
        for space in spaces:
            for value in map(space.get, code.co_names):
                if not isinstance(value, ModuleType):
                    add(value)
                elif id(value) not in modules:
                    modules.add(id(value))
                    spaces.append(vars(value))

    def add(value: object) -> None:
        value = getattr(value, "py_func", value)
        if isinstance(value, FunctionType) and id(value) not in seen:
            seen.add(id(value))
            add(value.__defaults__)
            add(tuple(cell.cell_contents for cell in value.__closure__ or ()))
            add_code(value.__code__, value.__globals__)
        elif isinstance(value, np.ndarray | np.generic):
            digest.update(repr(value.shape).encode() + value.tobytes())
        elif isinstance(value, enum.EnumMeta):
            digest.update(repr(list(value)).encode())
        elif isinstance(value, tuple):
            for item in value:
                add(item)
        elif isinstance(value, int | float | str):
            digest.update(repr(value).encode())

    add(kernel)
    return digest.hexdigest()[:20]
