"""What a linear solver is given, what it gives back, and how its answer is judged."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from cghdg_cli.errors import SolveError
from cghdg_cli.linalg.constraints import Constraints
from cghdg_cli.linalg.multilevel.twolevel import CoarseSpace
from cghdg_cli.linalg.terms import Term

DIRECT_LIMIT = 1e-10  # on the backward error


@dataclass(frozen=True)
class Options:
    name: str
    tolerance: float
    petsc: str = ""

    @property
    def limit(self) -> float:
        """On an iterative solver's backward error."""
        return max(10 * self.tolerance, DIRECT_LIMIT)


@dataclass(frozen=True)
class Job:
    terms: list[Term]
    constraints: Constraints
    runs: np.ndarray  # the number of consecutive nodes in each of the smoother's blocks
    definite: bool  # known to be
    coarse_space: Callable[[bool], CoarseSpace]  # the best one, or a lean one
    coarse_share: float  # about how large that is, beside the whole space
    dim: int
    cells: int

    def tolerance(self, options: Options) -> float:
        """Prescribed values make the first residual large, next to the boundary alone."""
        return options.tolerance * (1e-3 if self.constraints.values.any() else 1)


@dataclass
class Report:
    name: str
    backend: str
    iterations: int
    residual: float
    warnings: list[str] = field(default_factory=list)


Answer = tuple[np.ndarray, Report]


class Solvers(Protocol):
    """Each assembles the job in the form that it needs, solves it, and checks the answer."""

    def direct(self) -> Answer: ...

    def iterative(self) -> Answer: ...


def squared_norms(
    residual: np.ndarray, x: np.ndarray, rhs: np.ndarray, diagonal: np.ndarray
) -> np.ndarray:
    """Of r, x and b in the system scaled to a unit diagonal, which has no units."""
    size = np.where(diagonal != 0, np.abs(diagonal), 1.0)
    return np.array([residual @ (residual / size), x @ (x * size), rhs @ (rhs / size)])


def backward_error(squares: np.ndarray, limit: float) -> float:
    """By how much the system would have to change for x to solve it. Past the limit, it fails."""
    r, x, rhs = np.sqrt(squares)
    error = float(r / (x + rhs)) if r else 0.0
    if not error <= limit:
        raise SolveError(f"its answer has a backward error of {error:.1e}, over {limit:.0e}")
    return error
