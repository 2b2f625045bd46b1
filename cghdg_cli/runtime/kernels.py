"""Loops that NumPy cannot batch, as machine code that is compiled once and kept.

A kernel is a plain function of numbers and flat arrays that allocates nothing. Numba compiles it,
in another process. To load the result takes a tenth of the time that Numba takes to start.
"""

import ctypes
import hashlib
import json
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, update_wrapper
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from cghdg_cli.errors import SolveError

Doubles: TypeAlias = NDArray[np.float64]
Reals: TypeAlias = NDArray[np.floating]  # a kernel is compiled for both precisions
Ints: TypeAlias = NDArray[np.int32]
Longs: TypeAlias = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])

_HERE = Path(__file__).parent
_loading = threading.Lock()


class Kernel:
    """It releases the interpreter while it runs, and returns an integer or nothing."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> int:
        kinds, passed = zip(*map(_argument, arguments))
        with _loading:
            entries = _library(self.function.__module__)[1]
        result, error = ctypes.c_int64(), ctypes.c_void_p()
        entry = entries[f"{self.function.__name__} {''.join(kinds)}"]
        if entry(ctypes.byref(result), ctypes.byref(error), *passed) > 0:
            raise RuntimeError(f"the kernel {self.function.__name__} failed")
        return result.value


def kernel(function: Function) -> Function:
    return cast(Function, Kernel(function))


def helper(function: Function) -> Function:
    """A function that only kernels call."""
    function.is_helper = True  # type: ignore[attr-defined]
    return function


def _argument(value: Any) -> tuple[str, Any]:
    """Its letter in a kernel's signature, and its form in C."""
    if isinstance(value, np.ndarray):
        assert value.flags.c_contiguous
        return f"{value.dtype.kind.upper()}{value.itemsize}", ctypes.c_void_p(value.ctypes.data)
    if isinstance(value, float):
        return "f", ctypes.c_double(value)
    return "i", ctypes.c_int64(int(value))


@cache
def machine() -> tuple[Any, str]:
    """LLVM's description of this processor, and words that tell it from any other."""
    from llvmlite import __version__, binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    triple, cpu, features = binding.get_process_triple(), binding.get_host_cpu_name(), ""
    with suppress(RuntimeError):
        features = binding.get_host_cpu_features().flatten()
    target = binding.Target.from_triple(triple)
    reloc = "static" if target.name.startswith("x86") else "default"
    made = target.create_target_machine(cpu, features, 3, reloc, "jitdefault", jit=True)
    return made, f"{__version__} {triple} {cpu} {features}"


def _folders() -> list[Path]:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return [path for path in (Path(home, "cghdg"), _HERE / "__pycache__") if path.is_absolute()]


def _compile(module: str) -> bytes:
    path = os.pathsep.join([str(_HERE.parents[1]), *filter(None, sys.path)])
    command = [sys.executable, "-P", "-m", "cghdg_cli.runtime.compiler", module]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONPATH": path})
    if done.returncode:
        words = done.stderr.decode(errors="replace").strip()
        raise SolveError(f"Numba could not compile its kernels: {words[-2000:]}")
    return done.stdout


def _sources(module: str) -> set[str]:
    """Its file, and those that its helpers come from."""
    names = vars(sys.modules[module])
    others = {item.__module__ for item in names.values() if hasattr(item, "is_helper")} - {module}
    return {names["__file__"]}.union(*map(_sources, others))


def _compiled(module: str) -> bytes:
    """From the cache, where the sources name a file and its first bytes vouch for the rest."""
    paths = [*sorted(_sources(module)), _HERE / "compiler.py", _HERE / "lanes.py"]
    key = hashlib.sha256(machine()[1].encode() + b"".join(Path(p).read_bytes() for p in paths))
    name = f"{module.rpartition('.')[2]}-{key.hexdigest()[:24]}.kernels"
    for folder in _folders():
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            if stored[:32] == hashlib.sha256(stored[32:]).digest():
                return stored[32:]
    code = _compile(module)
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(hashlib.sha256(code).digest() + code)
            break
    return code


def _routine(name: str) -> int:
    """The address of one of SciPy's BLAS or LAPACK routines."""
    from scipy.linalg import cython_blas, cython_lapack

    capsule = (cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__)[name]
    text, thing, api = ctypes.c_char_p, ctypes.py_object, ctypes.pythonapi
    title = ctypes.PYFUNCTYPE(text, thing)(("PyCapsule_GetName", api))(capsule)
    address = ctypes.PYFUNCTYPE(ctypes.c_void_p, thing, text)(("PyCapsule_GetPointer", api))
    return address(capsule, title)


@cache
def _library(module: str) -> tuple[Any, dict[str, Any]]:
    """The owner of a module's machine code, and its entries by name and signature."""
    from llvmlite import binding

    header, _, code = _compiled(module).partition(b"\n")
    symbols, routines = json.loads(header)
    for name in routines:
        binding.add_symbol(f"cghdg_{name}", _routine(name))
    # An engine takes its machine for itself.
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine.__wrapped__()[0])
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    entry = ctypes.CFUNCTYPE(ctypes.c_int32)
    return engine, {key: entry(engine.get_function_address(s)) for key, s in symbols.items()}
