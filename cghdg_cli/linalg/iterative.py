"""The iterative solver, of one process or of a team. All members take the same decisions."""

from contextlib import suppress
from functools import partial

import numpy as np

from cghdg_cli.errors import SolveError
from cghdg_cli.linalg.choice import Forecast, reading, toll
from cghdg_cli.linalg.direct.cholesky import Cholesky, Inverse, Plan
from cghdg_cli.linalg.direct.factors import TooLargeError, require, shortage
from cghdg_cli.linalg.job import Answer, Options, backward_error, iterative_limit
from cghdg_cli.linalg.multilevel.krylov import conjugate_gradients
from cghdg_cli.linalg.multilevel.slabs import by_pieces, by_slabs
from cghdg_cli.linalg.multilevel.sweeps import SweepMatrix
from cghdg_cli.linalg.multilevel.twolevel import TwoLevel
from cghdg_cli.linalg.symmetric import Symmetric
from cghdg_cli.runtime.progress import Progress
from cghdg_cli.runtime.team import ALONE

_WINDOW = 15  # iterations, over which the rate of convergence is taken


class SlowError(SolveError):
    """To factor the matrix would be quicker than to go on iterating."""


class IterativeSolver:
    """It gives up as soon as the work ahead of it is expected to cost more than its `budget`."""

    library = ""  # in the backend's name, if one factors the coarse matrices

    def __init__(self, forecast: Forecast, options: Options, budget: float, solves: int) -> None:
        self.forecast, self.options, self.budget, self.solves = forecast, options, budget, solves
        self.levels: TwoLevel | None = None
        self.team, self._spent, self.backend = forecast.team, 0.0, ""

    def factorise(self, plan: Plan, matrix: Symmetric, dtype: type) -> Inverse:
        return Cholesky(plan, matrix, dtype)

    def _consider_third_level(self, levels: TwoLevel, loads: int, needed: float) -> None:
        """It is taken if it saves time, or if the exact factor does not fit beside `needed`."""
        factoring = self.forecast.factoring
        most = factoring(*levels.inverse.plans) - toll(levels.entries, loads, self.solves)
        if shortage(needed + levels.bytes(self.forecast.dearer), self.team):
            most = np.inf
        if most > 0 and (split := levels.split()) and factoring(*split.plans) < most:
            levels.inverse = split

    def _prepare(self, loads: int, lean: bool, progress: Progress) -> TwoLevel:
        if not self.forecast.has_kernels(wait=True):
            raise SolveError("it has no kernels")
        job, graph, team = self.forecast.job, self.forecast.graph, self.team
        self.forecast.forget()
        require(needed := 9 * graph.entries + 150.0 * graph.sizes.sum(), team)
        progress.report("Preparing the preconditioner")
        order = by_slabs(graph) if team is ALONE else by_pieces(graph, job)
        matrix, m = SweepMatrix(graph, order, team), job.constraints.components
        del graph, order
        levels = TwoLevel(matrix, job.geometry.coarse_space(matrix.order[::m] // m, lean))
        self._consider_third_level(levels, loads, needed)
        require(needed + levels.bytes(self.forecast.dearer), team)
        self._entries, self.backend = levels.entries, self.library + levels.inverse.backend
        if self.forecast.factoring(*levels.inverse.plans) > 0.7 * self.budget:
            raise SlowError("its coarse space is too large")
        with progress.phase("assemble", "Assembling"):
            report = partial(progress.report, "Assembling")
            matrix.assemble(job.partition.ours(job.terms), job.constraints, report)
        progress.report("Preparing the preconditioner")
        levels.prepare(self.factorise)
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
        vectors = levels.matrix.residual(x, b), x, b
        squares = np.array([levels.matrix.dot(vector, vector) for vector in vectors])
        error = backward_error(squares, iterative_limit(self.options, tolerance))
        self.solves -= 1
        return Answer(levels.matrix.unscaled(x), iterations, error)

    def release(self) -> None:
        self.levels = None
