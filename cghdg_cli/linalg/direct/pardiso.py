"""MKL's PARDISO in its symmetric modes, from the library that pypardiso installs and finds."""

import ctypes
import os
import sys
import weakref
from functools import cache
from pathlib import Path
from typing import TypeAlias

import numpy as np
from scipy import sparse

from cghdg_cli.errors import SolveError
from cghdg_cli.runtime import threads

_DEFINITE, _INDEFINITE = 2, -2
_ANALYSE, _FACTOR, _SOLVE, _RELEASE = 11, 22, 33, -1
_OUT_OF_MEMORY, _OVERFLOW = (-2, -9), -8
_ERRORS = {
    -1: "its input is inconsistent",
    -3: "it could not order the matrix",
    -4: "it met a zero pivot, so the matrix may be singular",
    -5: "it had an internal error",
    -6: "it could not order the matrix",
    -7: "the diagonal is singular",
    -10: "it could not open its files",
    -11: "it could not read or write its files",
}

# The blocks or entries of a symmetric matrix on and above its diagonal.
Upper: TypeAlias = sparse.bsr_array | sparse.csr_array


class NotDefiniteError(SolveError):
    """A matrix that was taken to be positive definite is not."""


@cache
def library() -> ctypes.CDLL | None:
    """MKL, if it loads."""
    # pypardiso's own search runs a compiler and walks the whole environment: half a second.
    for path in sorted(Path(sys.prefix, "lib").glob("libmkl_rt.so*"))[:1]:
        os.environ.setdefault("PYPARDISO_MKL_RT", str(path))
    # MKL's idle threads would spin on the cores that ours need between two solves.
    os.environ.setdefault("KMP_BLOCKTIME", "0")
    try:
        from pypardiso import ps
    except (ImportError, OSError, AttributeError):
        return None
    return ps.libmkl


def _call(phase: int, handle: np.ndarray, kind: int, *arrays: np.ndarray) -> int:
    """`arrays` are the matrix's three, the settings, the right-hand side, and x."""
    mkl = library()
    assert mkl is not None
    data, starts, columns, settings, rhs, x = arrays
    numbers = np.array([1, 0, 0, len(rhs), kind, phase, len(starts) - 1], dtype=np.int32)
    one, silent, status, loads, *problem = numbers[:, None]
    arguments = (handle, one, one, *problem, data, starts, columns, silent, loads, settings, silent)
    mkl.MKL_Set_Num_Threads(threads.count())
    # Indexing gives the function afresh, without the argument types that pypardiso has set.
    mkl["pardiso"](*(ctypes.c_void_p(a.ctypes.data) for a in (*arguments, rhs, x, status)))
    return int(status[0])


class Pardiso:
    name = "pardiso"

    def __init__(self, upper: Upper, definite: bool, dim: int) -> None:
        """Order the matrix, which tells the size of its factor."""
        self._kind = _DEFINITE if definite else _INDEFINITE
        self._handle, settings = np.zeros(64, dtype=np.int64), np.zeros(64, dtype=np.int32)
        # MKL's iparm, counted from 0: our own settings, indices from 0, METIS on all threads.
        settings[0], settings[34], settings[1] = 1, 1, 3
        # Working on the graph of blocks halves the time.
        if definite and upper.format == "csr":
            settings[36], settings[23] = -90, 1  # find them, and factor in two levels
        elif definite and upper.blocksize[0] > 1:
            settings[36] = upper.blocksize[0]
        else:
            upper = sparse.triu(upper, format="csr")
        upper.sort_indices()
        if not definite:  # Bunch-Kaufman pivots, after scaling and matching
            settings[9], settings[10], settings[12], settings[20] = 13, 1, 1, 1
        starts, columns = (a.astype(np.int32, copy=False) for a in (upper.indptr, upper.indices))
        self._arrays = np.ascontiguousarray(upper.data), starts, columns, settings
        nothing = np.zeros(1)
        held = self._handle, self._kind, nothing, *self._arrays[1:], nothing, nothing
        weakref.finalize(self, _call, _RELEASE, *held).atexit = False
        self._run(_ANALYSE, nothing, nothing)
        self.bytes = 1024.0 * float(settings[16])

    def _run(self, phase: int, rhs: np.ndarray, x: np.ndarray) -> None:
        status = _call(phase, self._handle, self._kind, *self._arrays, rhs, x)
        if status in _OUT_OF_MEMORY:
            raise MemoryError
        if status == _OVERFLOW:
            raise OverflowError
        # On several threads, a bad pivot can come back as any error. A real one will come again.
        if status and phase == _FACTOR and self._kind == _DEFINITE:
            raise NotDefiniteError("The matrix is not positive definite.")
        if status:
            words = _ERRORS.get(status, "its manual says why")
            raise SolveError(f"PARDISO stopped with error {status}: {words}.")

    def factor(self) -> None:
        self._run(_FACTOR, np.zeros(1), np.zeros(1))

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        """For (loads, unknowns)."""
        x = np.empty(rhs.shape)
        self._run(_SOLVE, np.ascontiguousarray(rhs), x)
        return x
