"""What the command does to its own process for speed. The Python interface does none of it."""

import atexit
import ctypes
import gc
import importlib.util
import os
import sys
from contextlib import suppress

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # glibc's names for the settings of malloc


def _defer(name: str) -> None:
    """Make a submodule load when it is first used, rather than when it is first named."""
    parent, _, child = name.rpartition(".")
    spec = None if name in sys.modules else importlib.util.find_spec(name)
    if spec and spec.loader:
        spec.loader = importlib.util.LazyLoader(spec.loader)
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        setattr(sys.modules[parent], child, module)


def _keep_scratch_space() -> None:
    """Otherwise each chunk's arrays go back to the system, and the next chunk faults them in."""
    with suppress(OSError, AttributeError, TypeError):  # only glibc has this
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 128 << 20)


def hasten() -> None:
    _keep_scratch_space()
    # Our own threads do the parallel work, and those of BLAS take time to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Arrays are freed as their counts fall; looking for cycles mostly slows imports and the exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Pydantic would read the metadata of every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # SciPy copies every name in NumPy, which would load all these.
    for name in ("f2py", "testing", "polynomial", "ctypeslib"):
        _defer(f"numpy.{name}")
