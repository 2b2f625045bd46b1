"""What a linear solver is given, what it gives back, and how its answer is judged."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from cghdg_cli.errors import SolveError
from cghdg_cli.linalg.constraints import Constraints
from cghdg_cli.linalg.multilevel.twolevel import CoarseSpace
from cghdg_cli.linalg.terms import Term
from cghdg_cli.runtime.progress import Progress

DIRECT_LIMIT = 1e-10  # on the backward error


@dataclass(frozen=True)
class Options:
    name: str
    tolerance: float
    petsc: str = ""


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


@dataclass
class Report:
    """Of all the solves so far: the most iterations, and the largest backward error."""

    name: str = ""
    backend: str = ""
    iterations: int = 0
    residual: float = 0.0
    warnings: list[str] = field(default_factory=list)


class Answer(NamedTuple):
    x: np.ndarray  # (k, unknowns)
    iterations: int
    error: float  # the backward error


class Solver(Protocol):
    """Made from a job, which it assembles in the form that it needs, and factors."""

    backend: str

    def solve(self, rhs: np.ndarray, tolerance: float, progress: Progress) -> Answer:
        """For the right-hand sides (k, unknowns). The answer is checked."""

    def release(self) -> None:
        """Free what outlives the object."""


def iterative_limit(options: Options, tolerance: float) -> float:
    """On the backward error of an iteration that stopped at this tolerance."""
    return max(10 * options.tolerance, 10 * tolerance, DIRECT_LIMIT)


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
