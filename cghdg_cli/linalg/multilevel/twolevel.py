"""The preconditioner: a backward sweep, a coarse correction, a forward sweep.

For A = I + U + Uᵀ and a prolongation P, with T = I + U and W = U P, those three steps make

    M = T⁻ᵀ (I + W (Pᵀ A P)⁻¹ Wᵀ) T⁻¹.

So conjugate gradients run on T⁻¹ A T⁻ᵀ, with the bracket as their preconditioner. As Eisenstat saw,
that matrix needs no product with A: an iteration reads U twice, and W twice.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from cghdg_cli.linalg.direct.cholesky import Factorise, Inverse, Plan
from cghdg_cli.linalg.direct.dissection import dissect
from cghdg_cli.linalg.direct.factors import require
from cghdg_cli.linalg.job import SHIFT, CoarseSpace
from cghdg_cli.linalg.multilevel.galerkin import Projection
from cghdg_cli.linalg.multilevel.sweeps import SweepMatrix
from cghdg_cli.linalg.multilevel.third import Split
from cghdg_cli.linalg.symmetric import Symmetric
from cghdg_cli.runtime import memory

_SINGLE_ABOVE = 500_000  # entries of the coarse factor; less fits the cache in any case


class Exact:
    """The coarse matrix is to be factored as it is."""

    backend = "two-level"

    def __init__(self, plan: Plan) -> None:
        self.plans, self.entries = [plan], plan.entries

    def bytes(self, dtype: type) -> float:
        return self.plans[0].bytes(dtype)

    def factor(self, matrix: Symmetric, dtype: type, factorise: Factorise) -> Inverse:
        return factorise(self.plans[0], matrix, dtype)


class TwoLevel:
    def __init__(self, matrix: SweepMatrix, space: CoarseSpace) -> None:
        """Plan the coarse level, for a matrix that need not be filled yet. The rows of `space`
        are in the matrix's numbering."""
        self.matrix, self.team = matrix, matrix.team
        self._space = replace(space, doubtful=self.team.sum(space.doubtful.astype(np.int32)) > 0)
        ordering = partial(dissect, positions=space.positions)
        self._coarse = Projection(
            matrix.above, matrix.first, space.prolongation, space.sizes, ordering, self.team
        )
        self.inverse: Exact | Split = Exact(self._coarse.plan)

    def split(self) -> Split | None:
        """A third level, which may take the place of `inverse`."""
        return Split.of(self._coarse, self._space)

    @property
    def _dtype(self) -> type:
        """If the coarse space is the whole, double precision ends the iteration in one step."""
        direct = self._coarse.P.shape[1] >= self.matrix.size and isinstance(self.inverse, Exact)
        return np.float32 if self.inverse.entries > _SINGLE_ABOVE and not direct else np.float64

    @property
    def entries(self) -> float:
        """What an iteration reads twice, counted in doubles."""
        fine = self.team.sum(len(self.matrix.upper.values))
        return fine + (self._coarse.entries + self.inverse.entries) / 2

    def bytes(self, dearer: float) -> float:
        """If the factors take this many times as much as our own."""
        return dearer * self.inverse.bytes(self._dtype) + 5 * self._coarse.entries

    def prepare(self, factorise: Factorise) -> None:
        """Once the matrix is filled. This scales it."""
        matrix, dtype, held = self.matrix, self._dtype, 9 * self._coarse.plan.graph.entries
        coarse, self.W = self._coarse.fill(matrix, dtype)
        places = coarse.diagonal_places()
        diagonal = coarse.blocks.values[places] * (1 + SHIFT * self._space.doubtful[coarse.order])
        fixed = self.team.sum(diagonal) == 0  # all that the function reaches
        coarse.blocks.values[places] = np.where(fixed, 1, diagonal)
        del self._space, self._coarse, matrix.above
        matrix.scale(self.W)
        memory.release()
        require(self.inverse.bytes(dtype) - held, self.team)
        self.size, self.factor = len(places), self.inverse.factor(coarse, dtype, factorise)
        del self.inverse

    def correct(self, r: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """c = -(Pᵀ A P)⁻¹ Wᵀ r, and rᵀ z for the preconditioned residual z = r - W c."""
        restricted = np.zeros((len(r), self.size))
        self.W.subtract_transposed(r, restricted)
        restricted = self.team.sum(restricted)
        c = self.factor.solve(restricted.copy())
        return c, self.matrix.dot(r, r) + np.vecdot(restricted, c)

    def prolong(self, c: np.ndarray, z: np.ndarray) -> None:
        """z -= W c"""
        with self.matrix.adding_to(z):
            self.W.subtract(c, z)
