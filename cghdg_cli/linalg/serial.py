"""The two solvers of a single process."""

from contextlib import suppress
from functools import partial

import numpy as np

from cghdg_cli.errors import SolveError
from cghdg_cli.linalg.assembly import Pattern, symmetric_product
from cghdg_cli.linalg.choice import Forecast, factoring, reading, toll
from cghdg_cli.linalg.direct.cholesky import Cholesky
from cghdg_cli.linalg.direct.factors import TooLargeError, check_indices, factorise, require
from cghdg_cli.linalg.direct.pardiso import NotDefiniteError
from cghdg_cli.linalg.job import (
    DIRECT_LIMIT,
    REFINEMENTS,
    Answer,
    Job,
    Options,
    backward_error,
    iterative_limit,
    settled,
    squared_norms,
)
from cghdg_cli.linalg.multilevel.krylov import conjugate_gradients
from cghdg_cli.linalg.multilevel.sweeps import SweepMatrix
from cghdg_cli.linalg.multilevel.twolevel import TwoLevel
from cghdg_cli.runtime import memory
from cghdg_cli.runtime.progress import Progress

_WINDOW = 15  # iterations, over which the rate of convergence is taken


class SlowError(SolveError):
    """To factor the matrix would be quicker than to go on iterating."""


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


class IterativeSolver:
    """It gives up as soon as the work ahead of it is expected to cost more than its `budget`."""

    def __init__(self, forecast: Forecast, options: Options, budget: float, solves: int) -> None:
        self.forecast, self.options, self.budget, self.solves = forecast, options, budget, solves
        self.levels: TwoLevel | None = None
        self._spent, self.backend = 0.0, ""

    def _consider_third_level(self, levels: TwoLevel, loads: int, needed: float) -> None:
        """It is taken if it saves time, or if the exact factor does not fit beside `needed`."""
        most = factoring(*levels.inverse.plans) - toll(levels.entries, loads, self.solves)
        if memory.shortage(needed + levels.bytes):
            most = np.inf
        if most > 0 and (split := levels.split()) and factoring(*split.plans) < most:
            levels.inverse = split

    def _prepare(self, loads: int, lean: bool, progress: Progress) -> TwoLevel:
        if not self.forecast.has_kernels(wait=True):
            raise SolveError("it has no kernels")
        job, graph = self.forecast.job, self.forecast.graph
        self.forecast.forget()
        require(needed := 9 * graph.entries + 150.0 * graph.sizes.sum())
        progress.report("Preparing the preconditioner")
        matrix, m = SweepMatrix(graph), job.constraints.components
        del graph
        levels = TwoLevel(matrix, job.geometry.coarse_space(matrix.order[::m] // m, lean))
        self._consider_third_level(levels, loads, needed)
        require(needed + levels.bytes)
        self._entries, self.backend = levels.entries, levels.inverse.backend
        if factoring(*levels.inverse.plans) > 0.7 * self.budget:
            raise SlowError("its coarse space is too large")
        with progress.phase("assemble", "Assembling"):
            matrix.assemble(job.terms, job.constraints, partial(progress.report, "Assembling"))
        progress.report("Preparing the preconditioner")
        levels.prepare()
        return levels

    def _watch(self, loads: int, tolerance: float, progress: Progress, fall: list[float]) -> None:
        progress.report("Iterating", np.log(fall[-1]) / np.log(tolerance))
        step = reading(self._entries, loads)
        self._spent += step
        if len(fall) > _WINDOW:
            rate = max(np.log(fall[-_WINDOW - 1] / fall[-1]) / _WINDOW, 1e-9)
            left = np.log(fall[-1] / tolerance) / rate
            ahead = step * (left + max(self.solves - 1, 0) * (left + len(fall)))
            if ahead > 1.3 * self.budget:  # the matrix would have to be assembled again
                raise SlowError("it converges slowly")

    def solve(self, rhs: np.ndarray, tolerance: float, progress: Progress) -> Answer:
        if self._spent > self.budget:
            raise SlowError("it has been asked more often than was foreseen")
        with suppress(TooLargeError):
            self.levels = self.levels or self._prepare(len(rhs), False, progress)
        self.levels = levels = self.levels or self._prepare(len(rhs), True, progress)
        b = levels.matrix.scaled(rhs)
        watch = partial(self._watch, len(rhs), tolerance, progress)
        x, iterations = conjugate_gradients(levels, b, tolerance, watch)
        squares = squared_norms(levels.matrix.residual(x, b), x, b)
        error = backward_error(squares, iterative_limit(self.options, tolerance))
        self.solves -= 1
        return Answer(levels.matrix.unscaled(x), iterations, error)

    def release(self) -> None:
        self.levels = None
