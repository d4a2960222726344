"""Compiled kernels on disk: the one place where the engine touches files.

numba's own cache misses an edit to a callee in another file, cannot be read from a read-only folder, and can
mix up signatures when two processes write at once. This one is keyed on the kernel's source and all that it
imports, with one file for each compiled signature.

It uses private parts of numba (`NullCache`, `CompileResult._reduce` and `_rebuild`), so pyproject.toml pins numba's
version and tests/stream/compiled/test_kernel_cache.py tries them.
"""

import functools
import hashlib
import logging
import os
import pickle
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

log = logging.getLogger(__name__)

before_compiling: list[Callable[[str], None]] = []
"""Each is told the name of a kernel that is missing from the cache, and may yet have it put there."""


def cache_folder() -> Path:
    if chosen := os.environ.get("FOREBAND_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "foreband")  # noqa: PTH111


_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from ((?:stream|adapters)[\w.]*) import (\([^)]*|.*)", re.MULTILINE)


@functools.cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    """A source's digest, empty unless it has compiled code, and the project's sources that it imports."""
    text = path.read_bytes() if path.is_file() else b""
    imported = []
    for module, names in _IMPORT.findall(text):
        place = _ROOT.joinpath(*module.decode().split("."))
        inside = [place / name.decode() for name in re.findall(rb"\w+", names)] if place.is_dir() else [place]
        imported += [each.with_suffix(".py") for each in inside]
    return hashlib.sha256(text).digest() if b"compiled.jit" in text or b"numba" in text else b"", imported


def _digest_with_imports(source: Path) -> str:
    digests, waiting = {}, [source]
    while waiting:
        if (path := waiting.pop()) not in digests:
            digests[path], imported = _read(path)
            waiting += imported
    return hashlib.sha256(b"".join(sorted(digests.values()))).hexdigest()[:16]


@functools.cache
def _say_once(level: int, text: str) -> None:
    log.log(level, text)


def _read_code(path: Path) -> bytes | None:
    """None if it is absent, or torn by a power cut."""
    try:
        saved = path.read_bytes()
    except OSError:
        return None
    return saved[32:] if hashlib.sha256(saved[32:]).digest() == saved[:32] else None


class KernelCache(NullCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        # Taken at import, so that an upgrade under a running process cannot file old code under the new key.
        self._sources = _digest_with_imports(Path(function.__code__.co_filename))

    def _path(self, signature: Any, codegen: Any) -> Path:
        key = repr((signature, codegen.magic_tuple(), numba.__version__, sys.version, numba.config.BOUNDSCHECK))
        return cache_folder() / self._sources / f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:16]}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Compiled code needs only numba's runtime. Its own cache loads the whole compiler here, and scipy with it.
        rtsys.initialize(context)
        path = self._path(signature, context.codegen())
        if (code := _read_code(path)) is None:
            _say_once(logging.INFO, "Compiling the models for this machine. Later runs start at once.")
            for tell in before_compiling:
                tell(self._name)
            code = _read_code(path)
        return code and CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:
            return
        code = dumps(compiled._reduce())
        path = self._path(signature, compiled.codegen)
        draft = path.with_name(f"{path.name}.{os.getpid()}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(code).digest() + code)
            draft.replace(path)
        except OSError as error:
            advice = "Set FOREBAND_CACHE_DIR to a writable folder, or every start will compile."
            _say_once(logging.WARNING, f"Cannot keep compiled models in {cache_folder()}: {error.strerror}. {advice}")
