"""The two solvers of a single process."""

from contextlib import suppress
from functools import partial

import numpy as np

from cghdg_cli.linalg.assembly import Pattern, symmetric_product
from cghdg_cli.linalg.direct.factors import Factors, TooLargeError, factorise, has_pardiso, require
from cghdg_cli.linalg.direct.pardiso import NotDefiniteError
from cghdg_cli.linalg.job import (
    DIRECT_LIMIT,
    Answer,
    Job,
    Options,
    backward_error,
    iterative_limit,
    squared_norms,
)
from cghdg_cli.linalg.multilevel.krylov import conjugate_gradients
from cghdg_cli.linalg.multilevel.sweeps import SweepMatrix
from cghdg_cli.linalg.multilevel.twolevel import TwoLevel
from cghdg_cli.runtime.progress import Progress

_ROUND_OFF = 1e-14  # a backward error that no refinement would improve
_DRIFT = 1e-12  # between the true residual and the one that the iteration keeps


class DirectSolver:
    def __init__(self, job: Job, options: Options, progress: Progress) -> None:
        with progress.phase("assemble", "Assembling"):
            pattern = Pattern(job.terms, job.constraints, job.runs, half=True)
            require(3 * pattern.bytes)
            self.upper = pattern.assemble(partial(progress.report, "Assembling"))
        self.definite, self.dim = job.definite, job.dim
        self.backend = "pardiso" if has_pardiso() else "superlu"
        self.factors: Factors | None = None

    def _substitute(self, rhs: np.ndarray) -> tuple[np.ndarray, float]:
        self.factors = self.factors or factorise(self.upper, self.definite, self.dim)
        x, residual, diagonal = np.zeros_like(rhs), rhs, self.upper.diagonal()
        for _ in range(4):  # refinement, which only a perturbed pivot makes necessary
            x += self.factors.solve(residual)
            residual = rhs - symmetric_product(self.upper, x)
            squares = squared_norms(residual, x, rhs, diagonal)
            if squares[0] <= _ROUND_OFF**2 * squares[1]:
                break
            # Cholesky needs none, unless it met a bad pivot. PARDISO's threads can miss one.
            if self.definite:
                raise NotDefiniteError("the matrix is not positive definite")
        return x, backward_error(squares, DIRECT_LIMIT)

    def solve(self, rhs: np.ndarray, tolerance: float, progress: Progress) -> Answer:
        progress.report("Solving" if self.factors else "Factoring")
        with suppress(NotDefiniteError):  # round-off, where λ is many digits above μ
            return self._substitute_all(rhs)
        self.definite, self.factors = False, None
        return self._substitute_all(rhs)

    def _substitute_all(self, rhs: np.ndarray) -> Answer:
        x, errors = zip(*map(self._substitute, rhs))
        return Answer(np.array(x), 0, max(errors))

    def release(self) -> None:
        self.factors = None


class IterativeSolver:
    backend = "two-level"

    def __init__(self, job: Job, options: Options, progress: Progress) -> None:
        self.options = options
        with progress.phase("assemble", "Assembling"):
            pattern = Pattern(job.terms, job.constraints, job.runs)
            require(1.2 * pattern.bytes + 120.0 * pattern.count * pattern.size)
            self.matrix = SweepMatrix(pattern, partial(progress.report, "Assembling"))
            del pattern
        progress.report("Preparing the preconditioner")
        self.preconditioner = self._two_levels(job)

    def _two_levels(self, job: Job) -> TwoLevel:
        def build(lean: bool) -> TwoLevel:
            coarse = job.coarse_space(lean).reordered(self.matrix.order)
            return TwoLevel(self.matrix, coarse, job.dim)

        with suppress(TooLargeError):
            return build(lean=False)
        return build(lean=True)

    def solve(self, rhs: np.ndarray, tolerance: float, progress: Progress) -> Answer:
        matrix, report = self.matrix, partial(progress.report, "Iterating")
        solutions, most, worst, diagonal = np.empty_like(rhs), 0, 0.0, matrix.diagonal()
        limit = iterative_limit(self.options, tolerance)
        for solution, column in zip(solutions, rhs):
            b = column[matrix.order]
            x, kept, count = conjugate_gradients(self.preconditioner.apply, b, tolerance, report)
            residual = b - matrix.product(x)
            backward_error(squared_norms(residual - kept, x, b, diagonal), _DRIFT)
            error = backward_error(squared_norms(residual, x, b, diagonal), limit)
            solution[matrix.order], most, worst = x, max(most, count), max(worst, error)
        return Answer(solutions, most, worst)

    def release(self) -> None:
        del self.preconditioner
