"""The global system behind one interface: the choice of a solver, and the fall-back."""

import numpy as np

from cghdg_cli.errors import CghdgError, InputError, SolveError
from cghdg_cli.linalg.choice import Forecast
from cghdg_cli.linalg.direct.factors import TooLargeError, require
from cghdg_cli.linalg.iterative import IterativeSolver, SlowError
from cghdg_cli.linalg.job import Answer, Job, Options, Report, Solver
from cghdg_cli.linalg.serial import DirectSolver
from cghdg_cli.runtime.progress import Progress
from cghdg_cli.runtime.team import ALONE


class LinearSystem:
    """The global matrix: assembled and factored at the first solve, and kept until `release`.

    A caller that knows about how many solves it will ask for says so in `solves`.
    """

    def __init__(self, job: Job, options: Options) -> None:
        self.job, self.options, self.solves, self.report = job, options, 1, Report()
        parallel = job.partition.team is not ALONE or options.name == "petsc"
        self._forecast, self._budget = Forecast(job, parallel), np.inf
        self._candidates: list[str] | None = None  # the solvers that are left to try, in order
        self._solver: Solver | None = None
        self._failures: dict[str, tuple[str, bool]] = {}  # the words, and if memory was short

    def _choose(self, loads: int) -> list[str]:
        if self.options.name == "direct":
            return ["direct"]
        if self.options.name == "iterative":
            iterate = True
        elif iterate := bool(budget := self._forecast.budget(loads, self.solves)):
            self._budget = budget
        return ["iterative", "direct"] if iterate else ["direct", "iterative"]

    def _make(self, name: str, progress: Progress) -> Solver:
        forecast, options = self._forecast, self.options
        ours = forecast, options, self._budget, self.solves
        if not forecast.parallel:
            return DirectSolver(forecast) if name == "direct" else IterativeSolver(*ours)
        from cghdg_cli.linalg.parallel import mumps, petsc  # in an optional extra

        if name == "iterative" and not petsc.steered(options) and forecast.has_kernels(wait=True):
            return mumps.SharedSolver(*ours)
        if "iterative" in self._failures and forecast.has_kernels(wait=False):
            require(forecast.plan.bytes(), forecast.team)  # MUMPS would find out too late
        forecast.forget()
        kind = petsc.DirectSolver if name == "direct" else petsc.IterativeSolver
        return kind(self.job, options, progress)

    def solve(self, forces: np.ndarray, tolerance: float, progress: Progress) -> np.ndarray:
        """The field (k, nodes, m) under each set of nodal forces, which are used up. It is zero in
        the fixed directions, and the same on every member of the team."""
        constraints = self.job.constraints
        rhs = constraints.project(forces).reshape(len(forces), -1)
        with progress.phase("solve", "Loading the solver"):
            if self._candidates is None:
                self._candidates = self._choose(len(rhs))
            while self._candidates:
                name = self._candidates[0]
                try:
                    self._solver = self._solver or self._make(name, progress)
                    answer = self._solver.solve(rhs, tolerance, progress)
                except SlowError:  # it is still there, should the factors not fit after all
                    self._candidates.append(name)
                    self._budget = np.inf
                except TooLargeError as error:
                    self._failures[name] = f"The {name} solver {error}.", True
                except SolveError as error:
                    words = f"The {name} solver failed: {str(error).rstrip('.')}."
                    self._failures[name] = words, False
                else:
                    self._note(name, self._solver.backend, answer)
                    return constraints.project(answer.x.reshape(forces.shape))
                del self._candidates[0]
                self.release()
        raise self._defeat()

    def release(self) -> None:
        if self._solver:
            self._solver.release()
        self._solver = None

    def _note(self, name: str, backend: str, answer: Answer) -> None:
        if self.report.name != name:
            self.report = Report(name, backend, warnings=self._forecast.warnings.copy())
            for words, too_large in self._failures.values():
                if self.options.name == "iterative" or not too_large:
                    self.report.warnings.append(f"{words} The {name} solver was used instead.")
        self.report.iterations = max(self.report.iterations, answer.iterations)
        self.report.residual = max(self.report.residual, answer.error)

    def _defeat(self) -> CghdgError:
        cells = len(self.job.partition.pieces)
        size = f"{cells:,} cells and {self.job.constraints.unknowns:,} unknowns"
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
