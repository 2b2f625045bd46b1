"""The direct solver of a single process."""

from contextlib import suppress
from functools import partial

import numpy as np

from cghdg_cli.linalg.assembly import Pattern, symmetric_product
from cghdg_cli.linalg.choice import Forecast
from cghdg_cli.linalg.direct.cholesky import Cholesky
from cghdg_cli.linalg.direct.factors import check_indices, factorise, require
from cghdg_cli.linalg.direct.pardiso import NotDefiniteError
from cghdg_cli.linalg.job import (
    DIRECT_LIMIT,
    REFINEMENTS,
    Answer,
    Job,
    backward_error,
    settled,
    squared_norms,
)
from cghdg_cli.runtime.progress import Progress


class _OwnFactors:
    name = "cholesky"

    def __init__(self, forecast: Forecast, progress: Progress) -> None:
        job, plan = forecast.job, forecast.plan
        forecast.forget()
        require(plan.bytes())
        with progress.phase("assemble", "Assembling"):
            self.matrix = matrix = plan.matrix()
            matrix.assemble(job.terms, job.constraints, partial(progress.report, "Assembling"))
        progress.report("Factoring")
        self.order, self.diagonal = matrix.order, matrix.blocks.values[matrix.diagonal_places()]
        self.factors, self.residual = Cholesky(plan, matrix), matrix.residual


class _LibraryFactors:
    def __init__(self, job: Job, definite: bool, progress: Progress) -> None:
        with progress.phase("assemble", "Assembling"):
            pattern = Pattern(job.terms, job.constraints, job.runs, half=True)
            check_indices(pattern.graph.nnz * pattern.size**2)
            require(3 * pattern.bytes)
            self.upper = pattern.assemble(partial(progress.report, "Assembling"))
            del pattern
        progress.report("Factoring")
        self.order, self.diagonal = np.arange(self.upper.shape[0]), self.upper.diagonal()
        self.factors = factorise(self.upper, definite, job.dim)
        self.name = self.factors.name

    def residual(self, x: np.ndarray, rhs: np.ndarray) -> np.ndarray:
        return rhs - symmetric_product(self.upper, x)


class DirectSolver:
    def __init__(self, forecast: Forecast) -> None:
        self.forecast, self.definite, self.backend = forecast, forecast.job.definite, ""
        self.system: _OwnFactors | _LibraryFactors | None = None

    def _substitute(self, rhs: np.ndarray, progress: Progress) -> Answer:
        if not self.system and self.definite and self.forecast.frontal():
            self.system = _OwnFactors(self.forecast, progress)
        self.system = self.system or _LibraryFactors(self.forecast.job, self.definite, progress)
        system, self.backend = self.system, self.system.name
        progress.report("Solving")
        b = rhs.take(system.order, axis=1)
        x, residual = np.zeros_like(b), b.copy()
        for _ in range(1 + REFINEMENTS):
            x += system.factors.solve(residual)
            residual = system.residual(x, b)
            squares = squared_norms(residual, x, b, system.diagonal)
            if settled(squares):
                break
            # Cholesky needs none, unless it met a bad pivot. PARDISO's threads can miss one.
            if self.definite and system.name != "cholesky":
                raise NotDefiniteError("the matrix is not positive definite")
        b[:, system.order] = x
        return Answer(b, 0, backward_error(squares, DIRECT_LIMIT))

    def solve(self, rhs: np.ndarray, tolerance: float, progress: Progress) -> Answer:
        with suppress(NotDefiniteError):  # round-off, where λ is many digits above μ
            return self._substitute(rhs, progress)
        self.definite, self.system = False, None
        return self._substitute(rhs, progress)

    def release(self) -> None:
        self.system = None
