"""What the command does to its own process for speed. The Python interface does none of it."""

import atexit
import ctypes
import dataclasses
import gc
import importlib.util
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from typing import Any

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


def _compile_methods_late() -> None:
    """Until Python 3.13, `dataclass` compiles six methods a class, of which few are ever called."""
    if not (create := getattr(dataclasses, "_create_fn", None)):
        return

    def postponed(name: str, *parts: Any, **options: Any) -> Callable[..., Any]:
        compiled = cache(partial(create, name, *parts, **options))

        def method(*arguments: Any, **keywords: Any) -> Any:
            return compiled()(*arguments, **keywords)

        method.__name__ = name
        return method

    vars(dataclasses)["_create_fn"] = postponed


@contextmanager
def leaving_at_once() -> Iterator[None]:
    """End the process after the exit handlers, without taking each module apart first."""
    status: list[int] = []

    def leave() -> None:
        if status and not {"mpi4py", "petsc4py"} & sys.modules.keys():  # they finish later still
            with suppress(OSError, ValueError, AttributeError):
                sys.stdout.flush()
                sys.stderr.flush()
                os._exit(*status)

    atexit.register(leave)  # the first to be registered is the last to run
    try:
        yield
    except SystemExit as stop:
        status += [stop.code] if isinstance(stop.code, int) else []
        raise


def hasten_pictures() -> None:
    """A third of Matplotlib's loading goes into listing each class's properties in docstrings."""
    from matplotlib import artist

    for owner, name in ((artist, "kwdoc"), (artist.Artist, "_update_set_signature_and_docstring")):
        setattr(owner, name, lambda *_, **__: "")


@cache
def hasten() -> None:
    _compile_methods_late()
    _keep_scratch_space()
    # Our own threads do the parallel work, and those of BLAS take time to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Arrays are freed as their counts fall; looking for cycles mostly slows imports and the exit.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    # Pydantic would read the metadata of every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # SciPy copies every name in NumPy, which would load all these.
    for name in ("f2py", "testing", "polynomial", "ctypeslib"):
        _defer(f"numpy.{name}")
