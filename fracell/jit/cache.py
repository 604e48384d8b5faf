"""Kernels on disk: a file each, named by all that shapes its code, and sealed by a checksum."""

import enum
import hashlib
import inspect
import os
import pickle
import secrets
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs
from llvmlite import binding
from numba.core.codegen import get_host_cpu_features
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from fracell.jit.frames import Layout

# Any other setting is taken to change the code, so that those of later releases count too.
_HARMLESS_SETTINGS = ("CACHE", "COLOR", "CUDA", "THREAD")
_CHECKSUM_BYTES = hashlib.sha256().digest_size

# Helpers stay compiled in memory, so settings from earlier in the process shape a kernel too.
_settings_used: set[str] = set()


class KernelFile:
    """Takes the place of numba's cache, which runs whatever its files hold."""

    def __init__(
        self, kernel: Callable[..., None], layout: Layout, on_miss: Callable[[], None]
    ) -> None:
        self._on_miss = on_miss
        self._path = _cache_folder() / f"{_fingerprint(kernel, layout)}.nbc"
        self._source: bytes | None = None
        # A kernel typed at a prompt has no source file, and is not cached.
        with suppress(OSError):
            self._source = Path(inspect.getfile(kernel)).read_bytes()

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Whatever is wrong with the file, the kernel is compiled again.
        with suppress(Exception):
            content = self._path.read_bytes()
            checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if self._source is not None and checksum == self._checksum(payload):
                return CompileResult._rebuild(context, *pickle.loads(payload))
        self._on_miss()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        # Addresses that are compiled in mean nothing to another process.
        if self._source is None or result.lifted or result.library.has_dynamic_globals:
            return
        payload = dumps(result._reduce())
        scratch = self._path.with_suffix(f".{secrets.token_hex(4)}")
        # A full disk must not end a run that has its kernel.
        with suppress(OSError):
            try:
                scratch.parent.mkdir(parents=True, exist_ok=True)
                scratch.write_bytes(self._checksum(payload) + payload)
                scratch.replace(self._path)
            finally:
                scratch.unlink(missing_ok=True)

    def _checksum(self, payload: bytes) -> bytes:
        """It covers the name too, so another kernel's sound file does not pass."""
        return hashlib.sha256(self._path.name.encode() + (self._source or b"") + payload).digest()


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
    target = binding.get_process_triple(), binding.get_host_cpu_name(), get_host_cpu_features()
    tools = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    return repr((target, tools)).encode() + b"".join(path.read_bytes() for path in sources)


def _settings() -> bytes:
    numba.config.reload_config()  # As numba does before it compiles.
    found = sorted(
        (name, repr(value))
        for name, value in vars(numba.config).items()
        if name.isupper() and name[0] != "_"
        if not any(word in name for word in _HARMLESS_SETTINGS)
    )
    _settings_used.add(repr(found))
    return repr((found, sorted(_settings_used))).encode()


def _fingerprint(kernel: Callable[..., None], layout: Layout) -> str:
    """A hash of the compiler, the kernel, and every function and constant that it reaches."""
    own = kernel.__module__, kernel.__qualname__, layout
    digest = hashlib.sha256(_compiler_version() + _settings() + repr(own).encode())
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
        elif isinstance(value, int | float | complex | str | bytes | type):
            digest.update(repr(value).encode())

    add(kernel)
    return digest.hexdigest()[:20]
