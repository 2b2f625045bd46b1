"""The two solvers of a single process."""

from contextlib import suppress
from functools import partial

import numpy as np
from scipy import sparse

from cghdg_cli.linalg.assembly import Pattern, symmetric_product
from cghdg_cli.linalg.direct.factors import TooLargeError, factorise, require
from cghdg_cli.linalg.direct.pardiso import NotDefiniteError
from cghdg_cli.linalg.job import (
    DIRECT_LIMIT,
    Answer,
    Job,
    Options,
    Report,
    backward_error,
    squared_norms,
)
from cghdg_cli.linalg.multilevel.krylov import conjugate_gradients
from cghdg_cli.linalg.multilevel.sweeps import SweepMatrix
from cghdg_cli.linalg.multilevel.twolevel import TwoLevel
from cghdg_cli.runtime.progress import Progress

_ROUND_OFF = 1e-14  # a backward error that no refinement would improve
_DRIFT = 1e-12  # between the true residual and the one that the iteration keeps


def _substitute(upper: sparse.bsr_array, rhs: np.ndarray, definite: bool, dim: int) -> Answer:
    factors = factorise(upper, definite, dim)
    x, residual, diagonal = np.zeros_like(rhs), rhs, upper.diagonal()
    for _ in range(4):  # refinement, which only a perturbed pivot makes necessary
        x += factors.solve(residual)
        residual = rhs - symmetric_product(upper, x)
        squares = squared_norms(residual, x, rhs, diagonal)
        if squares[0] <= _ROUND_OFF**2 * squares[1]:
            break
        # Cholesky needs none, unless it met a bad pivot. PARDISO's threads can fail to report one.
        if definite:
            raise NotDefiniteError("the matrix is not positive definite")
    return x, Report("direct", factors.name, 0, backward_error(squares, DIRECT_LIMIT))


class SerialSolvers:
    def __init__(self, job: Job, options: Options, progress: Progress) -> None:
        self.job, self.options, self.progress = job, options, progress
        self._assembling = partial(progress.report, "Assembling")

    def _pattern(self, half: bool) -> Pattern:
        return Pattern(self.job.terms, self.job.constraints, self.job.runs, half)

    def direct(self) -> Answer:
        with self.progress.phase("assemble", "Assembling"):
            pattern = self._pattern(half=True)
            require(3 * pattern.bytes)
            upper, rhs = pattern.assemble(self._assembling)
            del pattern
        with self.progress.phase("solve", "Factoring"):
            with suppress(NotDefiniteError):  # round-off, where λ is many digits above μ
                return _substitute(upper, rhs, self.job.definite, self.job.dim)
            return _substitute(upper, rhs, False, self.job.dim)

    def _preconditioner(self, matrix: SweepMatrix) -> TwoLevel:
        def build(lean: bool) -> TwoLevel:
            return TwoLevel(
                matrix, self.job.coarse_space(lean).reordered(matrix.order), self.job.dim
            )

        with suppress(TooLargeError):
            return build(lean=False)
        return build(lean=True)

    def iterative(self) -> Answer:
        job = self.job
        with self.progress.phase("assemble", "Assembling"):
            pattern = self._pattern(half=False)
            require(1.2 * pattern.bytes + 120.0 * pattern.count * pattern.size)
            matrix = SweepMatrix(pattern, self._assembling)
            del pattern
        with self.progress.phase("solve", "Preparing the preconditioner"):
            x, kept, iterations = conjugate_gradients(
                self._preconditioner(matrix).apply,
                matrix.rhs,
                job.tolerance(self.options),
                partial(self.progress.report, "Iterating"),
            )
            residual, diagonal = matrix.rhs - matrix.product(x), matrix.diagonal()
            backward_error(squared_norms(residual - kept, x, matrix.rhs, diagonal), _DRIFT)
            error = backward_error(
                squared_norms(residual, x, matrix.rhs, diagonal), self.options.limit
            )
            solution = np.empty_like(x)
            solution[matrix.order] = x
        return solution, Report("iterative", "two-level", iterations, error)
