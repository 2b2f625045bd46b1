"""The matrix laid out for block Gauss-Seidel sweeps, and scaled to I + U + Uᵀ.

The groups are taken breadth first, which keeps neighbours near each other in memory. That order is
cut into a slab for each thread, and the layers between the slabs are moved to the end.
"""

from itertools import pairwise

import numpy as np

from cghdg_cli.linalg.direct.pardiso import NotDefiniteError
from cghdg_cli.linalg.sparse_panels import Panels, panel, starts
from cghdg_cli.linalg.symmetric import Graph, Symmetric
from cghdg_cli.linalg.triangle import Triangle
from cghdg_cli.runtime import threads
from cghdg_cli.runtime.kernels import Doubles, Ints, Longs, Reals, helper, kernel
from cghdg_cli.runtime.lanes import LANES, load, splat, store

_LEAST_ENTRIES = 200_000  # a slab with fewer is not worth a thread
_LAYERS = 6  # in a slab, at least


@kernel
def _breadth_first(
    ends: Ints, links: Ints, count: int, root: int, seen: Ints, order: Ints, reach: Longs
) -> None:
    """The neighbours of the first i + 1 groups in `order` are among the first reach[i]."""
    length = unseen = 0
    for i in range(count):
        if i == length:  # a new body
            while seen[root]:
                root, unseen = unseen, unseen + 1
            order[i], seen[root], length = root, 1, length + 1
        for link in range(ends[order[i]], ends[order[i] + 1]):
            if not seen[links[link]]:
                order[length], seen[links[link]], length = links[link], 1, length + 1
        reach[i] = length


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


def _slabs(graph: Graph) -> tuple[np.ndarray, np.ndarray]:
    """The groups in order, and where each slab starts and the last one ends."""
    count, links = len(graph.sizes), graph.links
    order, reach = np.zeros(count, dtype=np.int32), np.empty(count, dtype=np.int64)
    for _ in range(2):  # the second time from a far end
        seen = np.zeros(count, dtype=np.int32)
        _breadth_first(links.indptr, links.indices, count, order[-1], seen, order, reach)
    work = starts((graph.sizes * (links @ graph.sizes))[order])
    layer = int((reach - np.arange(count)).mean())  # groups
    slabs = min(
        threads.count(), 1 + work[-1] // (2 * _LEAST_ENTRIES), 1 + count // (_LAYERS * layer)
    )
    middles = np.searchsorted(work, np.linspace(0, work[-1], slabs + 1)[1:-1])
    slab = np.searchsorted(middles, np.arange(count), side="right")
    for middle in middles:  # about as much of the layer comes from either side
        low = max(1, np.searchsorted(np.arange(1, count + 1) + reach, 2 * middle))
        slab[min(low, middle) : max(reach[min(low, middle) - 1], middle)] = slabs
    return order[np.argsort(slab, kind="stable")], starts(
        np.bincount(slab, minlength=slabs)[:slabs]
    )


class SweepMatrix(Symmetric):
    """Once it is scaled, its blocks hold the Z of Z A Zᵀ = I + U + Uᵀ."""

    def __init__(self, graph: Graph) -> None:
        self.groups, ends = _slabs(graph)
        self.above = graph.above(self.groups)
        super().__init__(graph, self.groups, self.above)
        parts = list(map(range, ends[:-1], ends[1:]))
        cuts = np.append(self.upper.table[:-1, 1], len(self.upper.columns))[ends]
        listed = (self.upper.columns[low:high] for low, high in pairwise(cuts))
        touched = [np.unique(columns[columns >= self.first[ends[-1]]]) for columns in listed]
        rest = range(ends[-1], len(self.groups))
        self.sweep = Triangle(self.upper, None, parts, touched, [rest])  # I + U

    def scale(self, W: Panels) -> None:
        """W, which has the same rows, becomes Z W."""
        Z, group_of = (self.blocks.table, self.blocks.values), self.numbers()[1]
        shares = self.upper.shares()
        if any(list(threads.each(lambda part: _invert_roots(*Z, part.start, part.stop), shares))):
            raise NotDefiniteError("the matrix is not positive definite")

        def work(part: range) -> None:
            scratch = np.zeros(
                (2, np.diff(self.first).max() * max(self.upper.widest, W.widest) + LANES)
            )
            _scale(*self.arrays, group_of, part.start, part.stop, *scratch)
            _scale_rows(W.table, W.values, *Z, part.start, part.stop, *scratch)

        threads.for_all(work, shares)

    def scaled(self, rhs: np.ndarray) -> np.ndarray:
        """Z b, from the problem's numbering."""
        b = np.zeros(rhs.shape)
        self.blocks.subtract(rhs.take(self.order, axis=1), b)
        return np.negative(b, out=b)

    def unscaled(self, x: np.ndarray) -> np.ndarray:
        """Zᵀ x, in the problem's numbering."""
        ours, theirs = np.zeros(x.shape), np.empty(x.shape)
        threads.for_all(lambda part: self.blocks.scatter(part, x, ours), self.blocks.shares())
        theirs[:, self.order] = np.negative(ours, out=ours)
        return theirs

    def residual(self, x: np.ndarray, rhs: np.ndarray) -> np.ndarray:
        left = rhs - x
        self.upper.subtract(x, left)
        self.upper.subtract_transposed(x, left)
        return left
