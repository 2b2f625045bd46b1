"""The two solvers again, from PETSc's parts: MUMPS, and conjugate gradients with two levels.

The smoother is block Jacobi under a Chebyshev polynomial rather than Gauss-Seidel, since that
does not depend on how the rows are shared out, and so neither does the number of iterations.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from cghdg_cli.errors import SolveError
from cghdg_cli.linalg.direct.factors import TooLargeError
from cghdg_cli.linalg.job import (
    DIRECT_LIMIT,
    REFINEMENTS,
    SHIFT,
    Answer,
    Job,
    Options,
    backward_error,
    iterative_limit,
    settled,
    squared_norms,
)
from cghdg_cli.linalg.multilevel.krylov import MOST_ITERATIONS
from cghdg_cli.linalg.parallel.distributed import Layout, PETSc
from cghdg_cli.runtime import memory, threads
from cghdg_cli.runtime.progress import Progress
from cghdg_cli.runtime.team import Team

_SMOOTHING_STEPS = 2
_SMOOTHED = (0.1, 1.1)  # the part of the spectrum, relative to its estimated top
_LANCZOS_STEPS = 12
_NO_MEMORY = PETSc.PC.FailedReason.FACTOR_OUTMEMORY
# MUMPS orders on one rank. On a small matrix, minimum fill is as good as dissection, and quicker.
_MINIMUM_FILL_BELOW = 150_000


@contextmanager
def _inserted(options: dict[str, Any], text: str) -> Iterator[None]:
    """Our options where the user has none, then the case's, for one solve."""
    database = PETSc.Options()
    before = database.getAll()
    for name, value in options.items():
        if name not in before:
            database[name] = value
    database.insertString(text)
    try:
        yield
    finally:
        for name in database.getAll().keys() - before.keys():
            database.delValue(name)


def _use_mumps(solver: Any) -> None:
    solver.setType("preonly")
    solver.pc.setType("cholesky")
    solver.pc.setFactorSolverType("mumps")


class _PetscSolver(ABC):
    def __init__(self, job: Job, options: Options, progress: Progress, team: Team) -> None:
        self.job, self.options, self.team = job, options, team
        self._alive: list[Any] = []
        with self._guarded():
            with progress.phase("assemble", "Assembling"):
                self.layout = Layout(job, team)
                lengths = self.layout.row_lengths()
                needed = 16.0 * lengths.sum() + 150.0 * self.layout.sizes[0]
                if short := [words for words in team.gather(memory.shortage(needed)) if words]:
                    raise TooLargeError(f"{short[0]} on one rank")
                report = partial(progress.report, "Assembling")
                self.matrix = self._own(self.layout.assemble(lengths, report))
            with team.collective():
                self.diagonal = self._own(self.matrix.getDiagonal()).array.copy()
            progress.report("Solving with PETSc")
            self.solver, self.defaults = self._prepare()
        self._configured = False

    @abstractmethod
    def _prepare(self) -> tuple[Any, dict[str, Any]]:
        """The solver, and the options that it should have unless the user says otherwise."""

    @abstractmethod
    def _solve(self, own: np.ndarray, tolerance: float) -> tuple[np.ndarray, int, float]:
        """Our part of x, the number of iterations, and the backward error."""

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            with threads.limited(None):  # PETSc has brought a BLAS of its own
                yield
        except PETSc.Error as error:
            reason = " ".join(line.strip() for line in str(error).splitlines()[-2:])
            raise SolveError(f"PETSc says: {reason}") from error

    def _own(self, thing: Any) -> Any:
        self._alive.append(thing)
        return thing

    def _solver(self) -> Any:
        solver = self._own(PETSc.KSP().create(self.layout.communicator))
        solver.setOperators(self.matrix)
        return solver

    def _step(self, own: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray, int]:
        """Our parts of x and of A x, and the number of iterations."""
        solver = self.solver
        with self._guarded(), self.team.collective(), _inserted(self.defaults, self.options.petsc):
            solver.setTolerances(tolerance, 0.0)
            if not self._configured:
                solver.setFromOptions()
                self._configured = True
            b, x, y = (self.matrix.createVecLeft() for _ in range(3))
            b.array = own
            solver.solve(b, x)
            self.matrix.mult(x, y)
            product, values = y.array.copy(), x.array.copy()
            reason, iterations = solver.getConvergedReason(), solver.getIterationNumber()
            for vector in (b, x, y):
                vector.destroy()
        if reason <= 0:
            if _NO_MEMORY in self.team.gather(solver.pc.getFailedReason()):
                raise TooLargeError("ran out of memory")
            names = [n for n, v in vars(PETSc.KSP.ConvergedReason).items() if v == reason]
            raise SolveError(f"PETSc stopped with {names[0]} after {iterations} iterations")
        return values, product, iterations

    def _squares(self, residual: np.ndarray, x: np.ndarray, own: np.ndarray) -> np.ndarray:
        return self.team.sum(squared_norms(residual, x, own, self.diagonal))

    def solve(self, rhs: np.ndarray, tolerance: float, progress: Progress) -> Answer:
        x, iterations, errors = zip(*(self._solve(self.layout.share(b), tolerance) for b in rhs))
        return Answer(np.array(list(map(self.layout.collect, x))), max(iterations), max(errors))

    def release(self) -> None:
        with self.team.collective():
            while self._alive:
                self._alive.pop().destroy()
            PETSc.garbage_cleanup(self.layout.communicator)


class DirectSolver(_PetscSolver):
    backend = "petsc mumps"

    def _prepare(self) -> tuple[Any, dict[str, Any]]:
        with self.team.collective():
            self.matrix.setOption(PETSc.Mat.Option.SPD, self.job.definite)
            _use_mumps(solver := self._solver())
        return solver, {"mat_mumps_icntl_14": 60}  # room for delayed pivots

    def _solve(self, own: np.ndarray, tolerance: float) -> tuple[np.ndarray, int, float]:
        """MUMPS skips its own refinement when the solution is spread over the ranks."""
        x, residual = np.zeros_like(own), own
        for _ in range(1 + REFINEMENTS):
            step, product, _ = self._step(residual, tolerance)
            x, residual = x + step, residual - product
            if settled(squares := self._squares(residual, x, own)):
                break
        return x, 0, backward_error(squares, DIRECT_LIMIT)


class IterativeSolver(_PetscSolver):
    backend = "petsc two-level"

    def _solve(self, own: np.ndarray, tolerance: float) -> tuple[np.ndarray, int, float]:
        x, product, iterations = self._step(own, tolerance)
        squares = self._squares(own - product, x, own)
        return x, iterations, backward_error(squares, iterative_limit(self.options, tolerance))

    def _top_eigenvalue(self) -> float:
        """Of the matrix under block Jacobi, by Lanczos steps."""
        solver = self._solver()
        solver.setType("cg")
        solver.pc.setType("vpbjacobi")
        solver.setTolerances(rtol=1e-12, max_it=_LANCZOS_STEPS)
        solver.setComputeSingularValues(True)
        start = self._own(self.matrix.getDiagonal())
        start.array = np.sqrt(np.abs(start.array)) * self.layout.noise()
        solver.solve(start, self._own(start.duplicate()))
        top = solver.computeExtremeSingularValues()[0]
        solver.destroy()
        return max(top, 1.0)

    def _two_levels(self, pc: Any, prolongation: Any, doubtful: np.ndarray) -> None:
        product = self.matrix.ptap(prolongation)
        coarse = self._own(product.copy())
        product.destroy()  # it keeps the scratch space of its making
        memory.release()
        diagonal = self._own(coarse.getDiagonal())
        diagonal.array *= 1 + SHIFT * doubtful
        coarse.setDiagonal(diagonal)
        coarse.setOption(PETSc.Mat.Option.SPD, True)
        pc.setType("mg")
        pc.setMGLevels(2)
        pc.setMGInterpolation(1, prolongation)
        pc.getMGCoarseSolve().setOperators(coarse)
        _use_mumps(pc.getMGCoarseSolve())

    def _prepare(self) -> tuple[Any, dict[str, Any]]:
        prolongation, doubtful = self.layout.prolongation()
        with self.team.collective():
            self.matrix.setVariableBlockSizes(self.layout.block_sizes.astype(PETSc.IntType))
            top, solver = self._top_eigenvalue(), self._solver()
            solver.setType("cg")
            solver.setNormType(PETSc.KSP.NormType.NATURAL)
            solver.setTolerances(max_it=MOST_ITERATIONS)
            solver.pc.setType("vpbjacobi")
            if self._own(prolongation).getSize()[1]:
                self._two_levels(solver.pc, prolongation, doubtful)
        defaults = {
            "mg_levels_ksp_type": "chebyshev",
            "mg_levels_ksp_chebyshev_eigenvalues": ",".join(str(top * s) for s in _SMOOTHED),
            "mg_levels_ksp_max_it": _SMOOTHING_STEPS,
            "mg_levels_pc_type": "vpbjacobi",
        }
        if prolongation.getSize()[1] < _MINIMUM_FILL_BELOW:
            defaults["mg_coarse_mat_mumps_icntl_7"] = 2
        return solver, defaults
