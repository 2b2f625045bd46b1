"""Our own iterative solver on many ranks, where MUMPS factors its coarse matrices."""

from functools import reduce
from itertools import pairwise
from operator import add

import numpy as np
from scipy import sparse

from cghdg_cli.linalg.choice import Forecast
from cghdg_cli.linalg.direct.cholesky import Inverse, Plan
from cghdg_cli.linalg.iterative import IterativeSolver
from cghdg_cli.linalg.job import Answer, Options
from cghdg_cli.linalg.parallel.library import (
    Ksp,
    PETSc,
    coarse_options,
    communicator,
    guarded,
    indices,
    use_mumps,
)
from cghdg_cli.linalg.symmetric import Symmetric
from cghdg_cli.runtime import threads
from cghdg_cli.runtime.progress import Progress
from cghdg_cli.runtime.team import Team


class _Mumps(Ksp):
    def __init__(self, matrix: Symmetric, team: Team, options: str) -> None:
        """For the sum of all members' matrices."""
        super().__init__(team, options)
        upper = matrix.upper.square_csr() + sparse.triu(matrix.blocks.square_csr(), format="csr")
        ends = np.linspace(0, matrix.size, team.size + 1).astype(int)
        rows = reduce(add, team.deal([upper[low:high] for low, high in pairwise(ends)]))
        rows.sort_indices()
        self._rows, sizes = slice(*ends[team.rank : team.rank + 2]), (rows.shape, rows.shape)
        entries = indices(rows.indptr), indices(rows.indices), rows.data
        with guarded(), team.collective():
            made = PETSc.Mat().createSBAIJ(sizes, 1, csr=entries, comm=communicator(team))
            self.matrix = self._own(made)
            self.matrix.setOption(PETSc.Mat.Option.SPD, True)
            self.solver, self.defaults = self._solver(), coarse_options(matrix.size)
            self.solver.setOptionsPrefix("mg_coarse_")
            use_mumps(self.solver)

    def solve(self, x: np.ndarray) -> np.ndarray:
        return np.hstack(self.team.gather(np.array([self._step(b[self._rows])[0] for b in x])))


class SharedSolver(IterativeSolver):
    library = "petsc "

    def __init__(self, forecast: Forecast, options: Options, budget: float, solves: int) -> None:
        super().__init__(forecast, options, budget, solves)
        self._factors: list[_Mumps] = []

    def factorise(self, plan: Plan, matrix: Symmetric, dtype: type) -> Inverse:
        self._factors.append(_Mumps(matrix, self.team, self.options.petsc))
        return self._factors[-1]

    def solve(self, rhs: np.ndarray, tolerance: float, progress: Progress) -> Answer:
        with threads.limited(None):  # PETSc has brought a BLAS of its own
            return super().solve(rhs, tolerance, progress)

    def release(self) -> None:
        while self._factors:
            self._factors.pop().release()
        super().release()
