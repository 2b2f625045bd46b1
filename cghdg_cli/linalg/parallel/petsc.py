"""The two solvers again, from PETSc's parts: MUMPS, and conjugate gradients with two levels.

The smoother is block Jacobi under a Chebyshev polynomial rather than Gauss-Seidel, since that
does not depend on how the rows are shared out, and so neither does the number of iterations.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from cghdg_cli.errors import SolveError
from cghdg_cli.linalg.direct.factors import TooLargeError
from cghdg_cli.linalg.job import (
    DIRECT_LIMIT,
    Answer,
    Job,
    Options,
    Report,
    backward_error,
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


class PetscSolvers:
    def __init__(self, job: Job, options: Options, progress: Progress, team: Team) -> None:
        self.job, self.options, self.progress, self.team = job, options, progress, team

    def _own(self, thing: Any) -> Any:
        self._alive.append(thing)
        return thing

    @contextmanager
    def _system(self) -> Iterator[None]:
        self._alive: list[Any] = []
        with ExitStack() as stack:
            stack.enter_context(threads.limited(None))  # PETSc has brought a BLAS of its own
            with self.progress.phase("assemble", "Assembling"):
                self.layout = Layout(self.job, self.team)
                lengths = self.layout.row_lengths()
                needed = 16.0 * lengths.sum() + 150.0 * self.layout.sizes[0]
                if short := [w for w in self.team.gather(memory.shortage(needed)) if w]:
                    raise TooLargeError(f"{short[0]} on one rank")
                self.matrix, self.rhs = map(
                    self._own,
                    self.layout.assemble(
                        lengths, lambda share: self.progress.report("Assembling", share)
                    ),
                )
            try:
                with self.progress.phase("solve", "Solving with PETSc"):
                    yield
            except PETSc.Error as error:
                reason = " ".join(line.strip() for line in str(error).splitlines()[-2:])
                raise SolveError(f"PETSc says: {reason}") from error
            finally:
                self._alive.clear()
                del self.matrix, self.rhs

    def _solver(self) -> Any:
        solver = self._own(PETSc.KSP().create(self.layout.communicator))
        solver.setOperators(self.matrix)
        return solver

    @staticmethod
    def _use_mumps(solver: Any) -> None:
        solver.setType("preonly")
        solver.pc.setType("cholesky")
        solver.pc.setFactorSolverType("mumps")

    def _solve(
        self, solver: Any, defaults: dict[str, Any], limit: float
    ) -> tuple[np.ndarray, int, float]:
        with self.team.collective(), _inserted(defaults, self.options.petsc):
            solver.setFromOptions()
            x, residual = self.rhs.duplicate(), self.rhs.duplicate()
            solver.solve(self.rhs, x)
            self.matrix.mult(x, residual)
            arrays = (v.array.copy() for v in (residual, x, self.rhs, self.matrix.getDiagonal()))
            product, values, rhs, diagonal = arrays
            reason, iterations = solver.getConvergedReason(), solver.getIterationNumber()
            for thing in (x, residual, *reversed(self._alive)):
                thing.destroy()
            PETSc.garbage_cleanup(self.layout.communicator)
        if reason <= 0:
            names = [n for n, v in vars(PETSc.KSP.ConvergedReason).items() if v == reason]
            raise SolveError(f"PETSc stopped with {names[0]} after {iterations} iterations")
        squares = self.team.sum(squared_norms(rhs - product, values, rhs, diagonal))
        return self.layout.collect(values), iterations, backward_error(squares, limit)

    def direct(self) -> Answer:
        with self._system():
            with self.team.collective():
                self.matrix.setOption(PETSc.Mat.Option.SPD, self.job.definite)
                self._use_mumps(solver := self._solver())
            # Room for delayed pivots, and a step of refinement.
            defaults = {"mat_mumps_icntl_14": 60, "mat_mumps_icntl_10": -1}
            x, _, error = self._solve(solver, defaults, DIRECT_LIMIT)
        return x, Report("direct", "petsc mumps", 0, error)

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

    def _two_levels(self, pc: Any, prolongation: Any, shifts: np.ndarray) -> None:
        product = self.matrix.ptap(prolongation)
        coarse = self._own(product.copy())
        product.destroy()  # it keeps the scratch space of its making
        memory.release()
        diagonal = self._own(coarse.getDiagonal())
        diagonal.array *= 1 + shifts
        coarse.setDiagonal(diagonal)
        coarse.setOption(PETSc.Mat.Option.SPD, True)
        pc.setType("mg")
        pc.setMGLevels(2)
        pc.setMGInterpolation(1, prolongation)
        pc.getMGCoarseSolve().setOperators(coarse)
        self._use_mumps(pc.getMGCoarseSolve())

    def iterative(self) -> Answer:
        with self._system():
            prolongation, shifts = self.layout.prolongation(self.job.coarse_space(False))
            with self.team.collective():
                self.matrix.setVariableBlockSizes(self.layout.block_sizes.astype(PETSc.IntType))
                top, solver = self._top_eigenvalue(), self._solver()
                solver.setType("cg")
                solver.setNormType(PETSc.KSP.NormType.NATURAL)
                solver.setTolerances(self.job.tolerance(self.options), 0.0, max_it=MOST_ITERATIONS)
                solver.pc.setType("vpbjacobi")
                if self._own(prolongation).getSize()[1]:
                    self._two_levels(solver.pc, prolongation, shifts)
            defaults = {
                "mg_levels_ksp_type": "chebyshev",
                "mg_levels_ksp_chebyshev_eigenvalues": ",".join(str(top * s) for s in _SMOOTHED),
                "mg_levels_ksp_max_it": _SMOOTHING_STEPS,
                "mg_levels_pc_type": "vpbjacobi",
            }
            if prolongation.getSize()[1] < _MINIMUM_FILL_BELOW:
                defaults["mg_coarse_mat_mumps_icntl_7"] = 2
            x, iterations, error = self._solve(solver, defaults, self.options.limit)
        return x, Report("iterative", "petsc two-level", iterations, error)
