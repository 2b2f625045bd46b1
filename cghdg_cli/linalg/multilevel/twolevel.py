"""The two-level preconditioner: a forward sweep, an exact coarse correction, a backward sweep."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import sparse

from cghdg_cli.linalg.assembly import drop_lower
from cghdg_cli.linalg.constraints import Constraints
from cghdg_cli.linalg.direct.factors import Factors, factorise
from cghdg_cli.linalg.multilevel.sweeps import LEAST_ENTRIES, Strip, SweepMatrix
from cghdg_cli.runtime import threads

_SHIFT = 1e-11


@dataclass(frozen=True)
class CoarseSpace:
    prolongation: sparse.csr_array  # (unknowns, coarse)
    shifts: np.ndarray  # (coarse,) to add to the coarse matrix's diagonal, relative to it

    @staticmethod
    def within(functions: sparse.csr_array, constraints: Constraints) -> "CoarseSpace":
        """The span of the columns, with what the constraints fix taken out.

        Columns that lose a part may come to depend on each other. Such a combination prolongs to
        zero, so a tiny shift of their diagonal entries makes the matrix definite at no cost.
        """
        m, nodes = constraints.components, constraints.nodes
        counts = np.bincount(nodes, minlength=constraints.count)
        entries = np.eye(m) - constraints.free, nodes, np.concatenate([[0], np.cumsum(counts)])
        fixed = sparse.bsr_array(entries, shape=(functions.shape[0],) * 2).tocsr() @ functions
        free = functions - fixed
        free.data[np.abs(free.data) < 1e-9] = 0
        free.eliminate_zeros()
        used = np.bincount(free.indices, minlength=free.shape[1]) > 0
        cut = np.bincount(fixed.indices, minlength=free.shape[1]) > 0
        columns = (np.cumsum(used, dtype=np.int32) - 1)[free.indices]
        entries = free.data, columns, free.indptr.astype(np.int32)
        return CoarseSpace(
            sparse.csr_array(entries, (free.shape[0], used.sum())), _SHIFT * cut[used]
        )

    def reordered(self, order: np.ndarray) -> "CoarseSpace":
        return CoarseSpace(self.prolongation[order], self.shifts)


def _total(parts: Iterable[sparse.csr_array]) -> sparse.csr_array:
    """Sums of like size are merged, as in a binary counter, to keep the cost near linear."""
    sums: list[sparse.csr_array] = []
    for part in parts:
        while sums and sums[-1].nnz <= 2 * part.nnz:
            part = part + sums.pop()
        sums.append(part)
    return sum(reversed(sums[:-1]), sums[-1])


def _galerkin(matrix: SweepMatrix, P: sparse.csr_array, shifts: np.ndarray) -> sparse.csr_array:
    """The upper triangle of Pᵀ A P = H + Hᵀ, where H = Pᵀ (L + D/2) P."""

    def part(strip: Strip) -> sparse.csr_array:
        own = P[strip.rows]
        return own.T.tocsr() @ (strip.lower.tocsr() @ P + strip.diagonal.tocsr() @ (own / 2))

    def work(strips: list[Strip]) -> sparse.csr_array:
        half = _total(map(part, strips))
        drop_lower(upper := half + half.T)
        return upper

    # Strips equally far through their colours lie in one region, and share most coarse entries.
    regions: list[list[Strip]] = [[] for _ in range(max(map(len, matrix.colours)))]
    for strips in matrix.colours:
        for i, strip in enumerate(strips):
            regions[(2 * i + 1) * len(regions) // (2 * len(strips))].append(strip)
    upper = _total(threads.each(work, regions))
    return upper + sparse.diags_array(shifts * upper.diagonal())


class TwoLevel:
    def __init__(self, matrix: SweepMatrix, coarse: CoarseSpace, dim: int) -> None:
        """`coarse` is in the matrix's own numbering."""
        self.matrix, self.factors, P = matrix, None, coarse.prolongation
        if len(coarse.shifts):
            self.factors = factorise(_galerkin(matrix, P, coarse.shifts), True, dim)
        # The prolongation in a band of rows for each thread.
        bands = min(threads.count(), 1 + P.nnz // LEAST_ENTRIES)
        ends = np.linspace(0, P.shape[0], bands + 1).astype(int)
        self._bands = [(rows, P[rows]) for rows in map(slice, ends[:-1], ends[1:])]
        self._vectors = np.empty((2, len(matrix.order)))

    def _correct(self, factors: Factors, x: np.ndarray, y: np.ndarray) -> None:
        """x -= P (Pᵀ A P)⁻¹ Pᵀ y"""
        restricted = threads.each(lambda band: band[1].T @ y[band[0]], self._bands)
        correction = factors.solve(reduce(np.add, restricted))

        def prolong(band: tuple[slice, sparse.csr_array]) -> None:
            x[band[0]] -= band[1] @ correction

        threads.for_all(prolong, self._bands)

    def apply(self, r: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """z, the preconditioned residual, and A z, which the sweeps have all but computed.

        The next call overwrites both.
        """
        A, (x, y) = self.matrix, self._vectors

        def forward(s: Strip) -> None:
            x[s.rows] = s.inverse @ (r[s.rows] - s.lower @ x)

        def residual(s: Strip) -> None:  # r - A x, with the other sign
            y[s.rows] = s.upper @ x

        def backward(s: Strip) -> None:
            # As a correction: to invert D on the whole of D x would lose log10(λ/μ) digits.
            y[s.rows] = s.inverse @ (r[s.rows] - s.product(x))
            x[s.rows] += y[s.rows]

        def product(s: Strip) -> None:  # a row's residual was zero until earlier colours moved
            y[s.rows] = r[s.rows] + s.lower @ y

        for strips in A.colours:
            threads.for_all(forward, strips)
        if self.factors:
            threads.for_all(residual, A.strips)
            self._correct(self.factors, x, y)
        for step in (backward, product):
            for strips in reversed(A.colours):
                threads.for_all(step, strips)
        return x, y
