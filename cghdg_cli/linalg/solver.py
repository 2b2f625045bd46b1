"""The global system behind one interface: the choice of a solver, and the fall-back."""

from collections.abc import Callable
from functools import partial

import numpy as np

from cghdg_cli.errors import CghdgError, InputError, SolveError
from cghdg_cli.linalg.direct.factors import TooLargeError, has_pardiso
from cghdg_cli.linalg.job import Answer, Job, Options, Report, Solver
from cghdg_cli.linalg.serial import DirectSolver, IterativeSolver
from cghdg_cli.runtime.progress import Progress
from cghdg_cli.runtime.team import ALONE, Team

# Above these numbers of unknowns, in 2D and in 3D, iterating is the faster. Measured.
_ITERATE_ABOVE = {
    "pardiso": (np.inf, 60_000),
    "mumps": (np.inf, 60_000),
    "superlu": (100_000, 5_000),
}
_COARSE_SHARE = 0.25  # past this, factoring the coarse matrix is most of a direct solve


def _candidates(job: Job, name: str, factoriser: str) -> list[str]:
    """The solvers to try, in order."""
    if name == "direct":
        return ["direct"]
    small = job.constraints.unknowns <= _ITERATE_ABOVE[factoriser][job.dim - 2]
    if name != "iterative" and (small or not job.definite or job.coarse_share > _COARSE_SHARE):
        return ["direct", "iterative"]
    return ["iterative", "direct"]


class LinearSystem:
    """The global matrix: assembled and factored at the first solve, and kept until `release`."""

    def __init__(self, job: Job, options: Options, team: Team) -> None:
        self.job, self.options, self.team = job, options, team
        self.report = Report()
        self._solver: Solver | None = None
        self._failures: dict[str, tuple[str, bool]] = {}  # the words, and if memory was short

    def _makers(self) -> dict[str, Callable[[Job, Options, Progress], Solver]]:
        """The solvers to try, in order."""
        makers: dict[str, Callable[[Job, Options, Progress], Solver]]
        if self.team is not ALONE or self.options.name == "petsc":
            from cghdg_cli.linalg.parallel import petsc  # in an optional extra

            factoriser = "mumps"
            makers = {
                "direct": partial(petsc.DirectSolver, team=self.team),
                "iterative": partial(petsc.IterativeSolver, team=self.team),
            }
        else:
            factoriser = "pardiso" if has_pardiso() else "superlu"
            makers = {"direct": DirectSolver, "iterative": IterativeSolver}
        return {name: makers[name] for name in _candidates(self.job, self.options.name, factoriser)}

    def solve(self, forces: np.ndarray, tolerance: float, progress: Progress) -> np.ndarray:
        """The field (k, nodes, m) under each set of nodal forces, which are used up. It is zero in
        the fixed directions, and the same on every member of the team."""
        constraints = self.job.constraints
        rhs = constraints.project(forces).reshape(len(forces), -1)
        with progress.phase("solve", "Loading the solver"):
            for name, make in self._makers().items():
                if name in self._failures:
                    continue
                try:
                    self._solver = self._solver or make(self.job, self.options, progress)
                    answer = self._solver.solve(rhs, tolerance, progress)
                except TooLargeError as error:
                    self._failures[name] = f"The {name} solver {error}.", True
                except SolveError as error:
                    words = f"The {name} solver failed: {str(error).rstrip('.')}."
                    self._failures[name] = words, False
                else:
                    self._note(name, self._solver.backend, answer)
                    return constraints.project(answer.x.reshape(forces.shape))
                self.release()
        raise self._defeat()

    def release(self) -> None:
        if self._solver:
            self._solver.release()
        self._solver = None

    def _note(self, name: str, backend: str, answer: Answer) -> None:
        if self.report.name != name:
            self.report = Report(name, backend)
            for words, too_large in self._failures.values():
                if self.options.name == "iterative" or not too_large:
                    self.report.warnings.append(f"{words} The {name} solver was used instead.")
        self.report.iterations = max(self.report.iterations, answer.iterations)
        self.report.residual = max(self.report.residual, answer.error)

    def _defeat(self) -> CghdgError:
        size = f"{self.job.cells:,} cells and {self.job.constraints.unknowns:,} unknowns"
        words, too_large = zip(*self._failures.values())
        if all(too_large):
            other = ", `solver.name: auto`" * (self.options.name == "direct")
            return InputError(
                f"this job of {size} does not fit. {' '.join(words)} Use fewer cells, a lower "
                f"degree{other}, or more machines.",
                ("mesh",),
            )
        return SolveError(
            f"The system of {size} was not solved. {' '.join(words)} Check the materials and the "
            "supports, and leave tau and gamma at `auto`."
        )
