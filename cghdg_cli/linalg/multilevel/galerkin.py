"""The coarse matrix Pᵀ A P, and U P, in one pass over the matrix A = D + U + Uᵀ."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from cghdg_cli.linalg.direct.cholesky import Plan
from cghdg_cli.linalg.direct.dissection import Tree
from cghdg_cli.linalg.sparse_panels import Panels, panel
from cghdg_cli.linalg.symmetric import Graph, Symmetric, add_block, cut_into_runs, pattern
from cghdg_cli.runtime import threads
from cghdg_cli.runtime.kernels import Doubles, Ints, Longs, Reals, helper, kernel
from cghdg_cli.runtime.lanes import LANES, load, splat, store
from cghdg_cli.runtime.team import Team

Ordering = Callable[[Graph], Tree]

_MOST_COPIES = 4  # each thread adds to a coarse matrix of its own


@helper
def _add_product(
    rows: Doubles, n: int, k: int, columns: Ints, share: float,
    P: tuple[Ints, Ints, Doubles], slot_of: Ints, out: Doubles, height: int, column: Doubles,
) -> None:  # fmt: skip
    """out (slots, height) += share · (rows (n, k) P[columns])ᵀ"""
    ends, coarse, weights = P
    for j in range(k):
        for a in range(n):
            column[a] = rows[a * k + j]
        for entry in range(ends[columns[j]], ends[columns[j] + 1]):
            target, weight = out[slot_of[coarse[entry]] * height :], splat(share * weights[entry])
            for a in range(0, n, LANES):
                store(target, a, load(target, a) + weight * load(column, a))


@kernel
def _project(
    table: Longs, columns: Ints, values: Doubles, block_table: Longs, blocks: Doubles,
    block_columns: Ints, ends: Ints, coarse: Ints, weights: Doubles,
    w_table: Longs, w_columns: Ints, W: Reals, own_table: Longs, own_columns: Ints,
    c_table: Longs, c_columns: Ints, c_values: Doubles, c_block_table: Longs, c_blocks: Doubles,
    c_group_of: Ints, low: int, high: int,
    slot_of: Ints, slots: Ints, cuts: Longs, Y: Doubles, H: Doubles, column: Doubles,
) -> None:  # fmt: skip
    """Each group of rows adds H + Hᵀ to the coarse matrix, with H = Pᵀ Y and Y = (U + D/2) P."""
    P, matrix = (ends, coarse, weights), (c_table, c_columns, c_values, c_block_table, c_blocks)
    for i in range(low, high):
        row, n, start, k, offset = panel(table, i)
        _, _, w_start, w, w_offset = panel(w_table, i)
        _, _, own_start, own, _ = panel(own_table, i)
        used, height = 0, (n + LANES - 1) // LANES * LANES
        for j in range(own + w):  # the coarse columns of these rows of P, then those of U P
            c = own_columns[own_start + j] if j < own else w_columns[w_start + j - own]
            if not (slot_of[c] < used and slots[slot_of[c]] == c):
                slot_of[c], slots[used], used = used, c, used + 1
        for j in range(used * height):
            Y[j] = 0.0
        _add_product(values[offset:], n, k, columns[start:], 1.0, P, slot_of, Y, height, column)
        for j in range(w):
            source = Y[slot_of[w_columns[w_start + j]] * height :]
            for a in range(n):
                W[w_offset + a * w + j] = source[a]
        D = blocks[panel(block_table, i)[4] :]
        _add_product(D, n, n, block_columns[row:], 0.5, P, slot_of, Y, height, column)
        for j in range(own * used):
            H[j] = 0.0
        for a in range(n):
            for entry in range(ends[row + a], ends[row + a + 1]):
                target, weight = H[slot_of[coarse[entry]] * used :], weights[entry]
                for j in range(used):
                    target[j] += weight * Y[j * height + a]
        runs, to = cut_into_runs(slots, used, c_group_of, cuts), (*matrix, c_group_of)
        for p in range(runs):
            for q in range(runs if cuts[p] < own else 0):
                a, b, rows, width = cuts[p], cuts[q], cuts[p + 1] - cuts[p], cuts[q + 1] - cuts[q]
                block = H[a * used + b :]
                add_block(to, (slots[a], slots[b]), (rows, width), block, (used, 1))
                add_block(to, (slots[b], slots[a]), (width, rows), block, (1, used))


class Projection:
    """The plan of Pᵀ A P, for a matrix that need not be filled yet. `sizes` groups the columns of
    P, `above` is the pattern of U, and `first` has the start of each of its groups.

    In a team, A is the sum of a matrix on each member, and so are the results. The plan is for
    the whole sum.
    """

    def __init__(
        self, above: sparse.csr_array, first: np.ndarray, P: sparse.csr_array, sizes: np.ndarray,
        ordering: Ordering, team: Team,
    ) -> None:  # fmt: skip
        group_of = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
        self._own = own = pattern(group_of[P.indices], P.indptr[first], len(sizes))
        own.sum_duplicates()
        self._reached = above @ own
        half = own.T.tocsr() @ (self._reached + own)
        graph = Graph(half + half.T + sparse.eye_array(len(sizes), dtype=bool, format="csr"), sizes)
        whole = graph.joined(team)
        self.P, self.plan, self.team = P, Plan(whole, ordering(whole)), team
        self.above = self.plan.above if whole is graph else graph.above(self.plan.tree.groups)
        self.entries = team.sum(float(np.diff(first) @ (self._reached @ sizes)))  # of U P

    def within(self, P: sparse.csr_array, sizes: np.ndarray, ordering: Ordering) -> "Projection":
        """The next one: of the matrix that this one makes."""
        return Projection(self.above, self.plan.first, P, sizes, ordering, self.team)

    def fill(self, fine: Symmetric, dtype: type) -> tuple[Symmetric, Panels]:
        """Pᵀ A P and U P, once. From then on the columns of P are in the order of the plan."""
        coarse, P = Symmetric(self.plan.graph, self.plan.tree.groups, self.above), self.P
        (number, group_of), rank = coarse.numbers(), np.argsort(self.plan.tree.groups)
        P.indices, P.indptr = number[P.indices], P.indptr.astype(np.int32, copy=False)
        for graph in (self._own, self._reached):
            graph.indices = rank.astype(np.int32)[graph.indices]
        own = Panels.linking(self._own, fine.first, coarse.first)
        W = Panels.linking(self._reached, fine.first, coarse.first, dtype)
        del self._own, self._reached
        slots, height = own.widest + W.widest + 1, int(np.diff(fine.first).max(initial=0)) + LANES
        source = *fine.arrays, fine.blocks.columns, P.indptr, P.indices, P.data
        table, columns, values, block_table, blocks = coarse.arrays

        def work(part: range) -> tuple[np.ndarray, np.ndarray]:
            sums = [np.zeros(len(each)) if part.start else each for each in (values, blocks)]
            target = table, columns, sums[0], block_table, sums[1], group_of
            maps = np.zeros(len(number), np.int32), np.empty(slots, np.int32)
            cuts, lists = np.empty(slots, np.int64), (*W.arrays, own.table, own.columns)
            scratch = np.empty(slots * height), np.empty(slots * slots), np.zeros(height)
            _project(*source, *lists, *target, part.start, part.stop, *maps, cuts, *scratch)
            return sums[0], sums[1]

        for added, added_blocks in list(threads.each(work, fine.upper.shares(_MOST_COPIES)))[1:]:
            values += added
            blocks += added_blocks
        return coarse, W
