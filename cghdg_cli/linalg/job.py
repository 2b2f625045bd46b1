"""What a linear solver is given, what it gives back, and how its answer is judged."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from cghdg_cli.errors import SolveError
from cghdg_cli.linalg.constraints import Constraints
from cghdg_cli.linalg.terms import Term
from cghdg_cli.runtime.progress import Progress
from cghdg_cli.runtime.team import Team

DIRECT_LIMIT = 1e-10  # on the backward error
REFINEMENTS = 3  # of a direct solve, at most. Only a perturbed or delayed pivot makes one necessary
_ROUND_OFF = 1e-14  # a backward error that no refinement would improve
# A combination of coarse functions that is zero costs nothing in the answer, so this much more on
# their diagonal entries makes the coarse matrix definite.
SHIFT = 1e-11
FACE, OTHER = -1, -2  # coarse groups: the mean normal displacement of a face, and any other


@dataclass(frozen=True)
class Options:
    name: str
    tolerance: float
    petsc: str = ""


@dataclass(frozen=True)
class CoarseSpace:
    """Its functions may be zero, where all that they reach is fixed."""

    prolongation: sparse.csr_array  # (unknowns, coarse)
    doubtful: np.ndarray  # (coarse,) whether the function may depend on others
    sizes: np.ndarray  # (groups,) of consecutive functions that belong to one place
    positions: np.ndarray  # (groups, d)
    media: np.ndarray  # (groups,) the domain of a vertex that has but one; or FACE, or OTHER
    motions: Callable[[np.ndarray], np.ndarray]  # the rigid ones: (n, d) -> (n, m, motions)


class Geometry(Protocol):
    """All that a solver learns of the mesh."""

    @property
    def positions(self) -> np.ndarray:
        """(groups, d): a point for each of the job's runs."""

    def coarse_space(self, nodes: np.ndarray, lean: bool) -> CoarseSpace:
        """The best one, or a lean one, with the rows of these nodes."""

    def shares(self) -> tuple[float, float]:
        """About how large the best one is, beside the whole space; and how large the part of it
        that a third level cannot reduce."""


class Partition(NamedTuple):
    """The cells in pieces, by repeated halving. Each member of the team has consecutive ones."""

    team: Team
    pieces: np.ndarray  # (cells,)
    total: int  # of the pieces, a power of two

    def member(self, pieces: np.ndarray) -> np.ndarray:
        return pieces * self.team.size // self.total

    def own(self, cells: np.ndarray | slice = slice(None)) -> np.ndarray:
        return self.member(self.pieces[cells]) == self.team.rank

    def ours(self, terms: list[Term]) -> list[Term]:
        """This member's share of the elements."""
        return [term.only(self.own(term.cells)) for term in terms]


@dataclass(frozen=True)
class Job:
    terms: list[Term]  # of the whole team
    partition: Partition
    constraints: Constraints
    runs: np.ndarray  # the number of consecutive nodes in each vertex, edge, face or cell
    definite: bool  # known to be
    geometry: Geometry
    dim: int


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
    """It assembles its job in the form that it needs, and factors it, once."""

    backend: str

    def solve(self, rhs: np.ndarray, tolerance: float, progress: Progress) -> Answer:
        """For the right-hand sides (k, unknowns). The answer is checked."""

    def release(self) -> None:
        """Free what outlives the object."""


def iterative_limit(options: Options, tolerance: float) -> float:
    """On the backward error of an iteration that stopped at this tolerance."""
    return max(10 * options.tolerance, 10 * tolerance, DIRECT_LIMIT)


def squared_norms(
    residual: np.ndarray, x: np.ndarray, rhs: np.ndarray, diagonal: np.ndarray | float = 1.0
) -> np.ndarray:
    """(3, ...): of r, x and b in the system scaled to a unit diagonal, which has no units."""
    size = np.where(diagonal != 0, np.abs(diagonal), 1.0)
    pairs = (residual, 1 / size), (x, size), (rhs, 1 / size)
    return np.array([np.vecdot(vector, vector * weight) for vector, weight in pairs])


def settled(squares: np.ndarray) -> bool:
    return bool((squares[0] <= _ROUND_OFF**2 * squares[1]).all())


def backward_error(squares: np.ndarray, limit: float) -> float:
    """By how much the system would have to change for x to solve it. Past the limit, it fails."""
    r, x, rhs = np.sqrt(squares)
    error = float(np.max(r / np.where(r == 0, 1, x + rhs)))
    if not error <= limit:
        raise SolveError(f"its answer has a backward error of {error:.1e}, over {limit:.0e}")
    return error
