"""The multifrontal Cholesky factorisation A = Rᵀ R, which needs no more than SciPy's BLAS."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from cghdg_cli.linalg.direct import fronts
from cghdg_cli.linalg.direct.dissection import Tree
from cghdg_cli.linalg.direct.pardiso import NotDefiniteError
from cghdg_cli.linalg.sparse_panels import Panels, starts
from cghdg_cli.linalg.symmetric import Graph, Symmetric
from cghdg_cli.linalg.triangle import Triangle
from cghdg_cli.runtime import threads
from cghdg_cli.runtime.arrays import ranges

_STRIP = 24  # rows of a front in each of the factor's panels
_LEAST_FLOPS = 3e7  # a subtree with fewer is not worth a thread


class Plan:
    """The fronts of an order of elimination, and what their factorisation will cost."""

    def __init__(self, graph: Graph, tree: Tree) -> None:
        self.graph, self.tree = graph, tree
        self.above = graph.above(self.tree.groups)
        self.first = starts(graph.sizes[self.tree.groups])
        count = len(self.tree.lowest)
        self.parents, self.depths = np.full(count, -1), np.zeros(count, dtype=np.int64)
        fronts.find_parents(self.tree.lowest, count, self.parents, self.depths)
        self._below = self.above.T.tocsr()
        self.sizes = self._trace(np.zeros(count, dtype=np.int64), np.empty(0, dtype=np.int32))
        self.heights = np.diff(self.first[self.tree.ends])
        n, k = self.heights.astype(float), (self.sizes - self.heights).astype(float)
        self.flops = n * (n * n / 3 + n * k + k * k)  # of each front
        self.entries = float(n @ (n / 2 + k))
        self.moved = float(k @ k) / 2  # the entries of all updates

    def _trace(self, places: np.ndarray, columns: np.ndarray) -> np.ndarray:
        count, links = len(places), (self._below.indptr, self._below.indices)
        front_of = np.repeat(np.arange(count, dtype=np.int32), np.diff(self.tree.ends))
        tree = front_of, self.parents, np.full(count, -1)
        write = len(columns) > 0
        fronts.trace_fill(*links, len(front_of), self.first, *tree, places, columns, write)
        return places

    def lists(self) -> np.ndarray:
        """The unknowns of each front in turn."""
        columns = np.empty(self.sizes.sum(), dtype=np.int32)
        self._trace(starts(self.sizes)[:-1], columns)
        return columns

    def bytes(self, dtype: type = np.float64) -> float:
        """Of the matrix, its factor, and the updates that are alive at once."""
        scratch = 12 * float(self.sizes.max()) ** 2 + 100.0 * self.first[-1] + 4 * self.sizes.sum()
        return np.dtype(dtype).itemsize * self.entries + 9 * self.graph.entries + scratch

    def matrix(self) -> Symmetric:
        """A zero one, in this order."""
        return Symmetric(self.graph, self.tree.groups, self.above)

    def children(self, s: int) -> list[int]:
        low = self.tree.lowest[s]
        return (low + np.flatnonzero(self.parents[low:s] == s)).tolist()

    def subtrees(self) -> tuple[list[int], list[int]]:
        """The tops of subtrees for the threads, the largest first; and the fronts above."""
        sums = np.append(0, np.cumsum(self.flops))
        work = sums[1:] - sums[self.tree.lowest]
        most = max(sums[-1] / (2.5 * threads.count()), _LEAST_FLOPS)
        above = (work > most) & self.tree.separators
        tops = np.flatnonzero(~above & np.append(above, True)[self.parents])
        return tops[np.argsort(-work[tops])].tolist(), np.flatnonzero(above).tolist()


class Inverse(Protocol):
    def solve(self, x: np.ndarray, /) -> np.ndarray:
        """For (loads, unknowns) in the matrix's numbering, which may be used up."""


Factorise = Callable[[Plan, Symmetric, type], Inverse]


class Cholesky:
    """It is computed in double precision, but may be kept in single: as a preconditioner, that
    needs only the root of the condition number to be well under 1e7."""

    def __init__(self, plan: Plan, matrix: Symmetric, dtype: type = np.float64) -> None:
        first, start, lists = plan.first[plan.tree.ends], starts(plan.sizes), plan.lists()
        self._fronts = np.column_stack([first, start, np.append(plan.sizes, 0), 0 * first]), lists
        counts = -(-plan.heights // _STRIP)
        strips, front = starts(counts), np.repeat(np.arange(len(counts)), counts)
        rows = np.append(first[front] + _STRIP * ranges(0 * counts, counts), first[-1])
        passed = rows[1:] - first[front]
        upper = Panels.zeros(rows, start[front] + passed, plan.sizes[front] - passed, lists, dtype)
        tops, above = plan.subtrees()
        parts = [range(strips[plan.tree.lowest[s]], strips[s + 1]) for s in tops]
        rest = [range(strips[s], strips[s + 1]) for s in above]
        touched = [lists[start[s] + plan.heights[s] : start[s + 1]] for s in tops]
        self.R = Triangle(upper, Panels.square(rows), parts, touched, rest)
        self._factor(plan, matrix, strips, tops, above)

    def _factor(
        self, plan: Plan, matrix: Symmetric, strips: np.ndarray, tops: list[int], above: list[int]
    ) -> None:
        table, lowest = self._fronts[0], plan.tree.lowest
        source = plan.tree.ends, *matrix.arrays
        upper, pivots = self.R.upper, self.R.pivots
        assert pivots
        target = strips, upper.table, upper.values, pivots.table, pivots.values
        updates: dict[int, np.ndarray] = {}

        def space(low: int, s: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
            """For the rows of the fronts from low to s, the update of s, and two maps."""
            heights, sizes = plan.heights[low : s + 1], plan.sizes[low : s + 1]
            updates[s] = np.empty((sizes[-1] - heights[-1]) ** 2)
            where, places = np.empty(plan.first[-1], np.int32), np.empty(2 * sizes.max(), np.int32)
            return np.empty((heights * sizes).max()), updates[s], where, places

        def check(failed: int) -> None:
            if failed:
                raise NotDefiniteError("the matrix is not positive definite")

        def subtree(s: int) -> None:
            peaks = np.zeros(4, dtype=np.int64)
            fronts.plan_stacks(table, lowest, plan.depths, s, peaks)
            own, stacks = space(lowest[s], s), (np.empty(peaks[0]), np.empty(peaks[1]))
            tree = lowest, plan.depths, *stacks
            check(fronts.factor_subtree(*self._fronts, s, *source, *own, *target, *tree))

        with threads.blas(1):
            threads.for_all(subtree, tops)
        with threads.blas(threads.count()):
            for s in above:
                rows, update, where, places = space(s, s)
                fronts.open_front(*self._fronts, s, *source, rows, update, where)
                for child in plan.children(s):
                    added = updates.pop(child)
                    fronts.add_update(*self._fronts, s, child, added, rows, update, where, places)
                check(fronts.eliminate(table, s, rows, update, *target))

    def solve(self, x: np.ndarray) -> np.ndarray:
        """In place, for (loads, unknowns) in the matrix's numbering."""
        return self.R.solve(self.R.solve_transposed(x))
