"""Numba compilation, cached in the user's cache folder.

Data and prior values are arguments of the compiled functions, so one compilation serves every stock and study.
"""

from __future__ import annotations

import functools
import hashlib
import os
import platform
import shutil
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from filelock import FileLock
from llvmlite import ir
from numba.extending import intrinsic
from platformdirs import user_cache_path

from sphyrna.progress import report_progress

# Division by zero gives inf or NaN, as in NumPy, and callers read either as an impossible parameter value.
jit: Callable[[Callable[..., Any]], Any] = numba.njit(error_model="numpy")
VECTOR, MATRIX = "float64[::1]", "float64[:, ::1]"
_CHECKSUM = "checksum"
# Numba has one cache setting for all threads.
_COMPILING = threading.RLock()


@functools.cache
def _version_key() -> str:
    # Numba shares nothing between two installs, so each has a folder of its own.
    digest = hashlib.sha256(repr((platform.python_version(), numba.__version__, np.__version__, __file__)).encode())
    # Numba notices changes to a compiled function's own file, but not to the files of the functions it calls.
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def cache_folder() -> Path:
    """The folder for this install, model and versions. ``SPHYRNA_CACHE`` moves its parent."""
    return Path(os.environ.get("SPHYRNA_CACHE") or user_cache_path("sphyrna")) / _version_key()


def _checksum(folder: Path, function: Callable[..., Any]) -> bytes:
    # Numba compiles again when a function's file is only touched, as by a reinstall, and that wait must be announced.
    digest = hashlib.sha256(str(os.stat(function.__code__.co_filename).st_mtime_ns).encode())
    for file in sorted(folder.rglob("*.nb?")):
        digest.update(file.read_bytes())
    return digest.hexdigest().encode()


class Kernel:
    """A function that is compiled, or loaded from the cache, when it is first needed."""

    def __init__(self, function: Callable[..., Any], signature: Any, compiler: Any = numba.njit) -> None:
        self._function = function
        self._compiler = functools.partial(compiler, signature, error_model="numpy")
        self.__doc__ = function.__doc__

    @functools.cached_property
    def compiled(self) -> Any:
        """The machine code. A lock keeps two runs apart, and a checksum keeps damaged code from being run."""
        folder = cache_folder() / self._function.__name__
        try:
            folder.parent.mkdir(parents=True, exist_ok=True)
            with _COMPILING, FileLock(folder.with_suffix(".lock")):
                return self._through_cache(folder)
        except OSError:
            # A cache that cannot be written costs time and nothing else.
            return self._compiler()(self._function)

    def _through_cache(self, folder: Path) -> Any:
        record = folder / _CHECKSUM
        intact = record.is_file() and record.read_bytes() == _checksum(folder, self._function)
        task = f"Compiling {self._function.__name__.strip('_').replace('_', ' ')} (first use only)"
        if not intact:
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            report_progress(task, 0, None)
        config: Any = numba.config
        previous, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            compiled = self._compiler(cache=True)(self._function)
        finally:
            config.CACHE_DIR = previous
        record.write_bytes(_checksum(folder, self._function))
        if not intact:
            report_progress(task, 1, 1)
        return compiled

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled(*map(_as_compiled, arguments))


def _as_compiled(argument: Any) -> Any:
    if not isinstance(argument, np.ndarray):
        return argument
    ready = np.ascontiguousarray(argument, dtype=np.float64)
    return ready if ready.flags.writeable else ready.copy()


def kernel(*argument_types: str) -> Callable[[Callable[..., Any]], Kernel]:
    """Make a function callable from Python as cached machine code. Arrays are passed as contiguous float64."""
    return lambda function: Kernel(function, f"({', '.join(argument_types)},)")


def sampler_callback(function: Callable[..., Any]) -> Kernel:
    """Make a function a C callback with the five arguments that nutpie passes to a log density."""
    pointer = numba.types.CPointer(numba.types.double)
    return Kernel(function, numba.int64(numba.uint64, pointer, pointer, pointer, pointer), numba.cfunc)


@intrinsic
def _call(typing: Any, address: Any, size: Any, point: Any, gradient: Any, density: Any, data: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, integer = ir.DoubleType().as_pointer(), ir.IntType(64)
        function = builder.inttoptr(arguments[0], ir.FunctionType(integer, [integer, *[pointer] * 4]).as_pointer())
        return builder.call(function, [arguments[1], *(builder.inttoptr(value, pointer) for value in arguments[2:])])

    return numba.int64(*[numba.int64] * 6), generate


call_density: Any = _call
"""In compiled code, call a `sampler_callback` by its address, with its pointers given as integers."""


def pack(*tables: np.ndarray) -> np.ndarray:
    """Lay two-dimensional tables end to end, since a C callback gets one pointer for all its data."""
    offsets = np.cumsum([1 + 3 * len(tables), *(table.size for table in tables)])
    header = [[offset, *table.shape] for offset, table in zip(offsets, tables, strict=False)]
    return np.concatenate([[offsets[-1]], np.ravel(header), *(table.ravel() for table in tables)], dtype=float)


@jit
def unpack(packed: np.ndarray, number: int) -> np.ndarray:
    """Table `number` of those given to `pack`."""
    start, rows, columns = int(packed[1 + 3 * number]), int(packed[2 + 3 * number]), int(packed[3 + 3 * number])
    return packed[start : start + rows * columns].reshape((rows, columns))
