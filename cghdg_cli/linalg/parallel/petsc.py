"""Solvers made of PETSc's parts alone: MUMPS, and conjugate gradients with PCMG.

The latter is for PETSc's options to act on, and for a machine without our kernels. It has our
coarse space, and smooths by block Jacobi under a Chebyshev polynomial.
"""

import re
from abc import ABC, abstractmethod
from functools import partial
from typing import Any

import numpy as np

from cghdg_cli.linalg.direct.factors import require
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
from cghdg_cli.linalg.parallel.distributed import Layout
from cghdg_cli.linalg.parallel.library import (
    Ksp,
    PETSc,
    coarse_options,
    guarded,
    inserted,
    use_mumps,
)
from cghdg_cli.runtime import memory, threads
from cghdg_cli.runtime.progress import Progress

_SMOOTHING_STEPS = 2
_SMOOTHED = (0.1, 1.1)  # the part of the spectrum, relative to its estimated top
_LANCZOS_STEPS = 12
# Not the options of the coarse MUMPS, which our own solver takes too.
_STEERING = re.compile("ksp_|pc_|mg_(?!coarse_mat_)", re.I)


def steered(options: Options) -> bool:
    """Whether the user has options for PETSc's iteration or its preconditioner."""
    with guarded(), inserted({}, options.petsc):
        return any(map(_STEERING.match, PETSc.Options().getAll()))


class _PetscSolver(Ksp, ABC):
    def __init__(self, job: Job, options: Options, progress: Progress) -> None:
        super().__init__(team := job.partition.team, options.petsc)
        self.job, self.options = job, options
        with guarded(), threads.limited(None):  # PETSc has brought a BLAS of its own
            with progress.phase("assemble", "Assembling"):
                self.layout = Layout(job)
                lengths = self.layout.row_lengths()
                require(team.size * (16.0 * lengths.sum() + 150.0 * self.layout.sizes[0]), team)
                report = partial(progress.report, "Assembling")
                self.matrix = self._own(self.layout.assemble(lengths, report))
            with team.collective():
                self.diagonal = self._own(self.matrix.getDiagonal()).array.copy()
            progress.report("Solving with PETSc")
            self.solver, self.defaults = self._prepare()

    @abstractmethod
    def _prepare(self) -> tuple[Any, dict[str, Any]]:
        """The solver, and the options that it should have unless the user says otherwise."""

    @abstractmethod
    def _solve(self, own: np.ndarray, tolerance: float) -> tuple[np.ndarray, int, float]:
        """Our part of x, the number of iterations, and the backward error."""

    def _times(self, own: np.ndarray) -> np.ndarray:
        with guarded(), self.team.collective():
            x, y = self.matrix.createVecs()
            x.array = own
            self.matrix.mult(x, y)
            product = y.array.copy()
            for vector in (x, y):
                vector.destroy()
        return product

    def _squares(self, residual: np.ndarray, x: np.ndarray, own: np.ndarray) -> np.ndarray:
        return self.team.sum(squared_norms(residual, x, own, self.diagonal))

    def solve(self, rhs: np.ndarray, tolerance: float, progress: Progress) -> Answer:
        with threads.limited(None):
            x, iterations, errors = zip(
                *(self._solve(self.layout.share(b), tolerance) for b in rhs)
            )
        return Answer(np.array(list(map(self.layout.collect, x))), max(iterations), max(errors))


class DirectSolver(_PetscSolver):
    backend = "petsc mumps"

    def _prepare(self) -> tuple[Any, dict[str, Any]]:
        with self.team.collective():
            self.matrix.setOption(PETSc.Mat.Option.SPD, self.job.definite)
            use_mumps(solver := self._solver())
        return solver, {"mat_mumps_icntl_14": 60}  # room for delayed pivots

    def _solve(self, own: np.ndarray, tolerance: float) -> tuple[np.ndarray, int, float]:
        """MUMPS skips its own refinement when the solution is spread over the ranks."""
        x, residual = np.zeros_like(own), own
        for _ in range(1 + REFINEMENTS):
            x += self._step(residual, tolerance)[0]
            residual = own - self._times(x)
            if settled(squares := self._squares(residual, x, own)):
                break
        return x, 0, backward_error(squares, DIRECT_LIMIT)


class IterativeSolver(_PetscSolver):
    backend = "petsc pcmg"

    def _solve(self, own: np.ndarray, tolerance: float) -> tuple[np.ndarray, int, float]:
        x, iterations = self._step(own, tolerance)
        squares = self._squares(own - self._times(x), x, own)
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
        use_mumps(pc.getMGCoarseSolve())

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
        return solver, defaults | coarse_options(prolongation.getSize()[1])
