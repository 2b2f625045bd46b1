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
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, update_wrapper
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from cghdg_cli.errors import SolveError
from cghdg_cli.runtime import threads

Doubles: TypeAlias = NDArray[np.float64]
Reals: TypeAlias = NDArray[np.floating]  # a kernel is compiled for both precisions
Ints: TypeAlias = NDArray[np.int32]
Longs: TypeAlias = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])

_HERE = Path(__file__).parent
_PATIENCE = 300  # seconds
_loading = threading.Lock()
_modules: set[str] = set()
_started: list[subprocess.Popen] = []


class KernelError(SolveError):
    """This machine cannot have the kernels."""


class Kernel:
    """It releases the interpreter while it runs, and returns an integer or nothing."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        update_wrapper(self, function)
        _modules.add(function.__module__)

    def __call__(self, *arguments: Any) -> int:
        kinds, passed = zip(*map(_argument, arguments))
        with _loading:
            entries = _library(self.function.__module__)[1]
        result, error = ctypes.c_int64(), ctypes.c_void_p()
        entry = entries[f"{self.function.__name__} {''.join(kinds)}"]
        if entry(ctypes.byref(result), ctypes.byref(error), *passed) > 0:
            raise RuntimeError(f"the kernel {self.function.__name__} failed")
        return result.value


def kernel(function: Callable[..., Any]) -> Kernel:
    return Kernel(function)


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
    """The first that can be written to is used."""
    return [cache_folder(), _HERE / "__pycache__"]


def cache_folder() -> Path:
    if own := os.environ.get("CGHDG_CACHE"):
        return Path(own)
    shared = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME")
    return Path(shared or os.path.expanduser("~/.cache"), "cghdg")  # noqa: PTH111


def _python(*arguments: str) -> dict[str, Any]:
    """How to start another interpreter that finds what this one does."""
    path = os.pathsep.join([str(_HERE.parents[1]), *filter(None, sys.path)])
    return {"args": [sys.executable, "-P", *arguments], "env": os.environ | {"PYTHONPATH": path}}


def _sources(module: str) -> set[str]:
    """Its file, and those that its helpers come from."""
    names = vars(sys.modules[module])
    others = {item.__module__ for item in names.values() if hasattr(item, "is_helper")} - {module}
    return {names["__file__"]}.union(*map(_sources, others))


@cache
def _name(module: str) -> str:
    paths = [*map(Path, sorted(_sources(module))), _HERE / "compiler.py", _HERE / "lanes.py"]
    key = hashlib.sha256(machine()[1].encode() + b"".join(p.read_bytes() for p in paths))
    return f"{module.rpartition('.')[2]}-{key.hexdigest()[:24]}.kernels"


def _stored(module: str) -> bytes:
    """Nothing, unless the file's first bytes vouch for the rest."""
    for folder in _folders():
        with suppress(OSError):
            stored = (folder / _name(module)).read_bytes()
            if stored[:32] == hashlib.sha256(stored[32:]).digest():
                return stored[32:]
    return b""


def _write(name: str, content: bytes) -> bool:
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
            return True
    return False


@cache
def _compiled(module: str) -> bytes:
    if code := _stored(module):
        return code
    done = subprocess.run(
        **_python("-m", "cghdg_cli.runtime.compiler", module), capture_output=True
    )
    if done.returncode:
        words = done.stderr.decode(errors="replace").strip().splitlines()
        raise RuntimeError(words[-1] if words else f"the compiler ended with {done.returncode}")
    _write(_name(module), hashlib.sha256(done.stdout).digest() + done.stdout)
    return done.stdout


@cache
def _exported() -> dict[str, Any]:
    """SciPy's BLAS and LAPACK. To import all of scipy.linalg would take a tenth of a second."""
    import scipy

    folder = [str(Path(scipy.__file__).with_name("linalg"))]
    exported: dict[str, Any] = {}
    parts = "scipy.linalg.cython_blas", "scipy.linalg.cython_lapack"
    for part in parts:
        if not (module := sys.modules.get(part)):
            spec: Any = PathFinder.find_spec(part, folder)
            spec.loader.exec_module(module := module_from_spec(spec))
        exported |= module.__pyx_capi__
    for part in parts if "scipy.linalg" not in sys.modules else ():
        sys.modules.pop(part, None)  # so that a true import finds all as it expects
    return exported


def _routine(name: str) -> int:
    text, thing, api = ctypes.c_char_p, ctypes.py_object, ctypes.pythonapi
    title = ctypes.PYFUNCTYPE(text, thing)(("PyCapsule_GetName", api))(_exported()[name])
    address = ctypes.PYFUNCTYPE(ctypes.c_void_p, thing, text)(("PyCapsule_GetPointer", api))
    return address(_exported()[name], title)


def link(compiled: bytes) -> tuple[Any, dict[str, Any]]:
    """The owner of a module's machine code, and its entries by name and signature."""
    from llvmlite import binding

    header, _, code = compiled.partition(b"\n")
    symbols, routines = json.loads(header)
    for name in routines:
        binding.add_symbol(f"cghdg_{name}", _routine(name))
    # An engine takes its machine for itself.
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine.__wrapped__()[0])
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    entry = ctypes.CFUNCTYPE(ctypes.c_int32)
    return engine, {key: entry(engine.get_function_address(s)) for key, s in symbols.items()}


@cache
def _library(module: str) -> tuple[Any, dict[str, Any]]:
    return link(_compiled(module))


def loaded() -> bool:
    return _library.cache_info().currsize == len(_modules)


def _compile_later(modules: list[str]) -> None:
    """In a process that outlives this one, unless one has just been started."""
    mark = f"{_name(modules[0])}.started"
    for folder in _folders():
        with suppress(OSError):
            if time.time() - (folder / mark).stat().st_mtime < _PATIENCE:
                return
    if _write(mark, b""):
        silent: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        _started.append(subprocess.Popen(**_python("-m", __name__, *modules), **silent))


def prepare(wait: bool) -> bool:
    """Load all kernels. If some are not compiled yet, either wait, or say no and have them ready
    for another time."""
    try:
        modules = sorted(_modules)
        if not wait and not all(map(_stored, modules)):
            _compile_later(modules)
            return False
        threads.for_all(_compiled, modules)
        with _loading:
            return all(map(_library, modules))
    except Exception as error:
        raise KernelError(f"its kernels could not be compiled or loaded ({error})") from error


if __name__ == "__main__":
    with suppress(AttributeError, OSError):
        os.nice(19)
    for wanted in sys.argv[1:]:
        __import__(wanted)
        _compiled(wanted)
