"""The two-level preconditioner: a backward sweep, an exact coarse correction, a forward sweep.

For A = I + U + Uᵀ and a prolongation P, with T = I + U and W = U P, those three steps make

    M = T⁻ᵀ (I + W (Pᵀ A P)⁻¹ Wᵀ) T⁻¹.

So conjugate gradients run on T⁻¹ A T⁻ᵀ, with the bracket as their preconditioner. As Eisenstat saw,
that matrix needs no product with A: an iteration reads U twice, and W twice.
"""

import numpy as np
from scipy import sparse

from cghdg_cli.linalg.direct.cholesky import Cholesky, Plan
from cghdg_cli.linalg.direct.factors import require
from cghdg_cli.linalg.job import SHIFT, CoarseSpace
from cghdg_cli.linalg.multilevel.galerkin import project
from cghdg_cli.linalg.multilevel.sweeps import SweepMatrix
from cghdg_cli.linalg.sparse_panels import Panels
from cghdg_cli.linalg.symmetric import Graph, pattern
from cghdg_cli.runtime import memory

_SINGLE_ABOVE = 500_000  # entries of the coarse factor; less fits the cache in any case


class TwoLevel:
    def __init__(self, matrix: SweepMatrix, space: CoarseSpace) -> None:
        """Plan the coarse level, for a matrix that need not be filled yet. The rows of `space`
        are in the matrix's numbering."""
        self.matrix, self._space, P = matrix, space, space.prolongation
        groups = len(space.sizes)
        group_of = np.repeat(np.arange(groups, dtype=np.int32), space.sizes)
        self._own = own = pattern(group_of[P.indices], P.indptr[matrix.first], groups)
        own.sum_duplicates()
        self._reached = matrix.above @ own
        half = own.T.tocsr() @ (self._reached + own)
        links = half + half.T + sparse.eye_array(groups, dtype=bool, format="csr")
        self.plan = Plan(Graph(links, space.sizes), space.positions)
        # If the coarse space is the whole, double precision ends the iteration at its first step.
        single = self.plan.entries > _SINGLE_ABOVE and P.shape[1] < P.shape[0]
        self._dtype = np.float32 if single else np.float64
        self.entries = float(np.diff(matrix.first) @ (self._reached @ space.sizes))  # of W
        self.bytes = self.plan.bytes(self._dtype) + 5 * self.entries

    def prepare(self) -> None:
        """Once the matrix is filled. This scales it."""
        matrix, space, plan = self.matrix, self._space, self.plan
        coarse, P = plan.matrix(), space.prolongation
        P.indices = coarse.numbers()[0][P.indices]
        rank = np.argsort(plan.tree.groups).astype(np.int32)
        for graph in (self._own, self._reached):
            graph.indices = rank[graph.indices]
        self.W = Panels.linking(self._reached, matrix.first, coarse.first, self._dtype)
        project(matrix, P, Panels.linking(self._own, matrix.first, coarse.first), self.W, coarse)
        places = coarse.diagonal_places()
        diagonal = coarse.blocks.values[places] * (1 + SHIFT * space.doubtful[coarse.order])
        coarse.blocks.values[places] = np.where(diagonal == 0, 1, diagonal)  # all of it is fixed
        del self._space, self._own, self._reached, matrix.above, space, P
        matrix.scale(self.W)
        memory.release()
        require(plan.bytes(self._dtype) - 9 * plan.graph.entries)
        self.size, self.factor = len(places), Cholesky(plan, coarse, self._dtype)
        del self.plan

    def correct(self, r: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """c = -(Pᵀ A P)⁻¹ Wᵀ r, and rᵀ z for the preconditioned residual z = r - W c."""
        restricted = np.zeros((len(r), self.size))
        self.W.subtract_transposed(r, restricted)
        half = self.factor.R.solve_transposed(restricted)
        rho = np.vecdot(r, r) + np.vecdot(half, half)
        return self.factor.R.solve(half), rho
