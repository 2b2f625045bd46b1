"""What kernels have beyond plain Python: short vectors, and BLAS.

These definitions say what each does. The compiler puts single instructions in their place, which
check no bounds: an array that is read in lanes needs LANES spare numbers at its end.
"""

from typing import Any

import numpy as np

LANES = 8


def load(array: np.ndarray, start: int) -> np.ndarray:
    return array[start : start + LANES].astype(float)


def store(array: np.ndarray, start: int, lanes: np.ndarray) -> None:
    array[start : start + LANES] = lanes


def splat(value: float) -> np.ndarray:
    return np.full(LANES, value)


def total(lanes: np.ndarray) -> float:
    return lanes.sum()


def prefetch(array: np.ndarray, place: int) -> None:
    """Start to bring this place into the cache. It may lie outside the array."""


def fortran(routine: str, *arguments: Any) -> int:
    """Call BLAS or LAPACK. The result is the last argument, as the routine leaves it."""
    raise NotImplementedError("only a compiled kernel can")
