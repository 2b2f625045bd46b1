"""The matrix laid out for block Gauss-Seidel sweeps, and scaled to I + U + Uᵀ.

A member of a team has the rows of its own groups, and then a copy of those that all share. Its
vectors are laid out alike, and agree with the others' on the shared part.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise

import numpy as np

from cghdg_cli.linalg.direct.pardiso import NotDefiniteError
from cghdg_cli.linalg.multilevel.slabs import Order
from cghdg_cli.linalg.sparse_panels import Panels, panel
from cghdg_cli.linalg.symmetric import Graph, Symmetric
from cghdg_cli.linalg.triangle import Triangle
from cghdg_cli.runtime import threads
from cghdg_cli.runtime.kernels import Doubles, Ints, Longs, Reals, helper, kernel
from cghdg_cli.runtime.lanes import LANES, load, splat, store
from cghdg_cli.runtime.team import Team


@kernel
def _invert_roots(table: Longs, blocks: Doubles, low: int, high: int) -> int:
    """Each block D becomes the lower triangle Z with Z D Zᵀ = I. Not 0 if D is not definite."""
    for i in range(low, high):
        _, n, _, _, offset = panel(table, i)
        D = blocks[offset:]
        for a in range(n):  # D = C Cᵀ, with the diagonal of C inverted
            for b in range(a + 1):
                left = D[a * n + b]
                for j in range(b):
                    left -= D[a * n + j] * D[b * n + j]
                if a == b and not left > 0:
                    return 1
                D[a * n + b] = left * D[b * n + b] if b < a else 1 / np.sqrt(left)
        for a in range(n):  # Z = C⁻¹
            for b in range(a):
                left = 0.0
                for j in range(b, a):
                    left -= D[a * n + j] * D[j * n + b]
                D[a * n + b], D[b * n + a] = left * D[a * n + a], 0.0
    return 0


@helper
def _left_multiply(Z: Doubles, n: int, rows: Doubles, k: int, out: Doubles) -> None:
    """out (n, k) = Z rows, for a lower triangle Z. It spoils the LANES numbers after `out`."""
    for a in range(n):
        for j in range(0, k, LANES):
            sums = splat(0.0)
            for b in range(a + 1):
                sums += splat(Z[a * n + b]) * load(rows, b * k + j)
            store(out, a * k + j, sums)


@kernel
def _scale_rows(
    table: Longs, values: Reals, block_table: Longs, blocks: Doubles,
    low: int, high: int, copy: Doubles, scaled: Doubles,
) -> None:  # fmt: skip
    for i in range(low, high):
        _, n, _, k, offset = panel(table, i)
        for j in range(n * k):
            copy[j] = values[offset + j]
        _left_multiply(blocks[panel(block_table, i)[4] :], n, copy, k, scaled)
        for j in range(n * k):
            values[offset + j] = scaled[j]


@kernel
def _scale(
    table: Longs, columns: Ints, values: Doubles, block_table: Longs, blocks: Doubles,
    group_of: Ints, low: int, high: int, copy: Doubles, scaled: Doubles,
) -> None:  # fmt: skip
    """U_ij becomes Z_i U_ij Z_jᵀ."""
    for i in range(low, high):
        _, n, start, k, offset = panel(table, i)
        U, j = values[offset:], 0
        _left_multiply(blocks[panel(block_table, i)[4] :], n, U, k, scaled)
        for a in range(n):
            for b in range(k):
                copy[b * n + a] = scaled[a * k + b]
        while j < k:
            _, m, _, _, place = panel(block_table, group_of[columns[start + j]])
            _left_multiply(blocks[place:], m, copy[j * n :], n, scaled[j * n :])
            j += m
        for a in range(n):
            for b in range(k):
                U[a * k + b] = scaled[b * n + a]


class SweepMatrix(Symmetric):
    """Once it is scaled, its blocks hold the Z of Z A Zᵀ = I + U + Uᵀ, and it solves with I + U."""

    def __init__(self, graph: Graph, order: Order, team: Team) -> None:
        groups, ends, shared = order
        self.above, self.team = graph.above(groups), team
        super().__init__(graph, groups, self.above)
        parts = list(map(range, ends[:-1], ends[1:]))
        cuts = np.append(self.upper.table[:-1, 1], len(self.upper.columns))[ends]
        listed = (self.upper.columns[low:high] for low, high in pairwise(cuts))
        touched = [np.unique(columns[columns >= self.first[ends[-1]]]) for columns in listed]
        self._own = Triangle(self.upper, None, parts, touched, [range(ends[-1], shared)])
        self._shared = range(shared, len(groups))
        self.counted = slice(self.first[shared] if team.rank else None)  # by one member alone

    def _add_up(self, values: np.ndarray, start: int) -> None:
        if self._shared:
            values[..., start:] = self.team.sum(values[..., start:])

    @contextmanager
    def adding_to(self, x: np.ndarray) -> Iterator[None]:
        """What any member adds to the shared part of x meanwhile, all of them get."""
        start = self.first[self._shared.start]
        if self.team.rank:
            x[:, start:] = 0
        yield
        self._add_up(x, start)

    def dot(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self.team.sum(np.vecdot(x[:, self.counted], y[:, self.counted]))

    def scale(self, W: Panels) -> None:
        """Until now the shared rows have had our own elements alone. W, which has the same rows,
        becomes Z W."""
        for panels in (self.blocks, self.upper):
            self._add_up(panels.values, panels.table[self._shared.start, 3])
        Z, group_of = (self.blocks.table, self.blocks.values), self.numbers()[1]
        shares = self.upper.shares()
        failed = threads.each(lambda part: _invert_roots(*Z, part.start, part.stop), shares)
        if self.team.sum(sum(failed)):
            raise NotDefiniteError("the matrix is not positive definite")

        def work(part: range) -> None:
            scratch = np.zeros(
                (2, np.diff(self.first).max(initial=0) * max(self.upper.widest, W.widest) + LANES)
            )
            _scale(*self.arrays, group_of, part.start, part.stop, *scratch)
            _scale_rows(W.table, W.values, *Z, part.start, part.stop, *scratch)

        threads.for_all(work, shares)

    def solve(self, x: np.ndarray) -> np.ndarray:
        self.upper.gather(self._shared, x, x)
        return self._own.solve(x)

    def solve_transposed(self, x: np.ndarray) -> np.ndarray:
        with self.adding_to(x):
            self._own.solve_transposed(x)
        self.upper.scatter(self._shared, x, x)
        return x

    def scaled(self, rhs: np.ndarray) -> np.ndarray:
        """Z b, from the problem's numbering."""
        b = np.zeros((len(rhs), len(self.order)))
        self.blocks.subtract(rhs.take(self.order, axis=1), b)
        return np.negative(b, out=b)

    def unscaled(self, x: np.ndarray) -> np.ndarray:
        """Zᵀ x, whole and in the problem's numbering."""
        ours, whole = np.zeros(x.shape), np.zeros((len(x), self.size))
        threads.for_all(lambda part: self.blocks.scatter(part, x, ours), self.blocks.shares())
        whole[:, self.order[self.counted]] = np.negative(ours, out=ours)[:, self.counted]
        return self.team.sum(whole)

    def residual(self, x: np.ndarray, rhs: np.ndarray) -> np.ndarray:
        left = rhs - x
        self.upper.subtract(x, left)
        with self.adding_to(left):
            self.upper.scatter(range(self._shared.start), x, left)
        self.upper.scatter(self._shared, x, left)
        return left
