"""A large symmetric matrix: blocks on the diagonal, and panels to their right.

A *group* is the unknowns of one vertex, edge, face or cell. They have the same neighbours, so all
work on the pattern is done on the graph of the groups.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cghdg_cli.linalg.assembly import drop_lower
from cghdg_cli.linalg.constraints import Constraints
from cghdg_cli.linalg.sparse_panels import Panels, add_to, find, panel, starts, unknowns_of
from cghdg_cli.linalg.terms import Term, jobs
from cghdg_cli.runtime.kernels import Doubles, Ints, Longs, helper, kernel
from cghdg_cli.runtime.team import Team
from cghdg_cli.runtime.threads import each


@dataclass(frozen=True)
class Graph:
    links: sparse.csr_array  # (groups, groups), symmetric
    sizes: np.ndarray  # (groups,) the unknowns in each

    @staticmethod
    def of(terms: list[Term], runs: np.ndarray, components: int) -> "Graph":
        group_of = np.repeat(np.arange(len(runs), dtype=np.int32), runs)
        listed, counts = [np.empty(0, np.int32)], [np.empty(0, np.int64)]
        for term in terms:
            groups = group_of[term.nodes]
            new = np.diff(groups, axis=1, prepend=np.int32(-1)) != 0
            listed.append(groups[new])
            counts.append(new.sum(1))
        incidence = pattern(np.concatenate(listed), starts(np.concatenate(counts)), len(runs))
        return Graph(incidence.T.tocsr() @ incidence, runs.astype(np.int64) * components)

    @property
    def entries(self) -> float:
        """On and above the diagonal."""
        return float(self.sizes @ (self.links @ self.sizes + self.sizes)) / 2

    def joined(self, team: Team) -> "Graph":
        """With the links of all members."""
        if team.size == 1:
            return self
        a, b = np.hstack(team.gather(np.array(self.links.nonzero(), dtype=np.int32)))
        links = sparse.csr_array((np.ones(len(a), dtype=bool), (a, b)), self.links.shape)
        return Graph(links, self.sizes)

    def above(self, order: np.ndarray) -> sparse.csr_array:
        """The links from each of these groups to later ones, once they are put in this order."""
        rank = np.zeros(len(self.sizes), dtype=np.int32)  # any others are later than none
        rank[order] = np.arange(len(order))
        rows = self.links[order]
        moved = pattern(rank[rows.indices], rows.indptr, len(order))
        drop_lower(moved, 1)
        moved.sort_indices()
        return moved


def pattern(columns: np.ndarray, ends: np.ndarray, width: int) -> sparse.csr_array:
    """From the columns of each row in turn."""
    entries = np.ones(len(columns), dtype=bool), columns, ends.astype(np.int32)
    return sparse.csr_array(entries, shape=(len(ends) - 1, width))


def selection(chosen: np.ndarray, columns: np.ndarray, count: int) -> sparse.csr_array:
    """A 1 in each chosen row."""
    entries = np.ones(len(columns)), columns, np.append(0, np.cumsum(chosen)).astype(np.int32)
    return sparse.csr_array(entries, shape=(len(chosen), count))


@helper
def cut_into_runs(unknowns: Ints, size: int, group_of: Ints, cuts: Longs) -> int:
    """List where each run of consecutive unknowns of one group starts, and count the runs."""
    runs = 0
    for a in range(size):
        follows = a > 0 and unknowns[a] == unknowns[a - 1] + 1
        if not follows or group_of[unknowns[a]] != group_of[unknowns[a - 1]]:
            cuts[runs] = a
            runs += 1
    cuts[runs] = size
    return runs


@helper
def add_block(
    matrix: tuple[Longs, Ints, Doubles, Longs, Doubles, Ints],
    corner: tuple[int, int], shape: tuple[int, int], block: Doubles, strides: tuple[int, int],
) -> None:  # fmt: skip
    """Add a block that lies within two groups, unless it is under the diagonal."""
    table, columns, values, block_table, blocks, group_of = matrix
    top, left = corner
    row, n, start, k, offset = panel(table, group_of[top])
    if left < row:
        return
    if left < row + n:
        target, stride = blocks[panel(block_table, group_of[top])[4] + left - row :], n
    else:
        target, stride = values[offset + find(columns[start:], k, left) :], k
    for i in range(shape[0]):
        to, source = target[(top - row + i) * stride :], block[i * strides[0] :]
        if strides[1] == 1:
            add_to(to, source, shape[1])
        else:
            for j in range(shape[1]):
                to[j] += source[j * strides[1]]


@kernel
def _add_elements(
    table: Longs, columns: Ints, values: Doubles, block_table: Longs, blocks: Doubles,
    group_of: Ints, unknowns: Ints, matrices: Doubles, count: int, size: int, cuts: Longs,
) -> None:  # fmt: skip
    matrix = table, columns, values, block_table, blocks, group_of
    for e in range(count):
        own, K = unknowns[e * size :], matrices[e * size * size :]
        runs = cut_into_runs(own, size, group_of, cuts)
        for p in range(runs):
            for q in range(runs):
                a, b, shape = cuts[p], cuts[q], (cuts[p + 1] - cuts[p], cuts[q + 1] - cuts[q])
                add_block(matrix, (own[a], own[b]), shape, K[a * size + b :], (size, 1))


class Symmetric:
    """Its vectors are in its own numbering: `x[:, order]` from that of the problem."""

    def __init__(self, graph: Graph, groups: np.ndarray, above: sparse.csr_array) -> None:
        """Zero, with the given groups in order, and `above` as `graph.above` gives it."""
        self.size, self.first = int(graph.sizes.sum()), starts(graph.sizes[groups])
        self.order = unknowns_of(groups, starts(graph.sizes))
        self.blocks = Panels.square(self.first)
        self.upper = Panels.linking(above, self.first, self.first)

    @property
    def arrays(self) -> tuple[np.ndarray, ...]:
        return *self.upper.arrays, self.blocks.table, self.blocks.values

    def numbers(self) -> tuple[np.ndarray, np.ndarray]:
        """Our number for each of the problem's unknowns, and the group of each of ours."""
        number = np.empty(self.size, dtype=np.int32)
        number[self.order] = np.arange(len(self.order), dtype=np.int32)
        return number, np.repeat(np.arange(len(self.blocks), dtype=np.int32), np.diff(self.first))

    def assemble(
        self, terms: list[Term], constraints: Constraints, report: Callable[[float], None]
    ) -> None:
        number, group_of = self.numbers()
        by_node, adding = number.reshape(constraints.count, -1), threading.Lock()
        target = *self.arrays, group_of

        def work(job: tuple[Term, np.ndarray]) -> None:
            term, rows = job
            nodes = term.nodes[rows]
            matrices = np.ascontiguousarray(constraints.apply(nodes, term.compute(rows)))
            unknowns, (count, size, _) = by_node.take(nodes, axis=0), matrices.shape
            with adding:
                _add_elements(
                    *target, unknowns, matrices, count, size, np.empty(size + 1, np.int64)
                )

        todo = jobs(terms)
        for done, _ in enumerate(each(work, todo), 1):
            report(done / len(todo))

    def diagonal_places(self) -> np.ndarray:
        """Where each diagonal entry stands among the blocks' values."""
        sizes, table = np.diff(self.first), self.blocks.table[:-1]
        before = np.repeat(table[:, 3] - table[:, 0] * (sizes + 1), sizes)
        return before + np.arange(len(self.order)) * np.repeat(sizes + 1, sizes)

    def residual(self, x: np.ndarray, rhs: np.ndarray) -> np.ndarray:
        left = rhs.copy()
        self.blocks.subtract(x, left)
        self.upper.subtract(x, left)
        self.upper.subtract_transposed(x, left)
        return left
