"""The global matrix: its pattern from the elements' nodes, then its values, chunk by chunk."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from cghdg_cli.linalg.constraints import Constraints
from cghdg_cli.linalg.terms import Term, jobs
from cghdg_cli.runtime.arrays import records, transposed
from cghdg_cli.runtime.threads import chunks, each, for_all

_SHARE = 2_000_000  # numbers


def row_of_entries(graph: sparse.csr_array | sparse.bsr_array) -> np.ndarray:
    return np.repeat(np.arange(len(graph.indptr) - 1, dtype=np.int32), np.diff(graph.indptr))


def drop_lower(matrix: sparse.csr_array) -> None:
    """Remove the entries under the diagonal, in place. SciPy's `triu` makes two copies."""
    matrix.data[matrix.indices < row_of_entries(matrix)] = 0
    matrix.eliminate_zeros()


def block_matrix(
    data: np.ndarray, columns: np.ndarray, counts: np.ndarray, width: int
) -> sparse.bsr_array:
    """From blocks listed row by row, the number in each row, and the number of block columns."""
    size = data.shape[1]
    starts = np.concatenate([[0], np.cumsum(counts)]).astype(np.int32)
    matrix = sparse.bsr_array((len(counts) * size, width * size), blocksize=(size, size))
    # The constructor would copy a slice of a larger array.
    matrix.data, matrix.indices, matrix.indptr = data, columns.astype(np.int32, copy=False), starts
    return matrix


class Pattern:
    """Which dense blocks the matrix has: all, or the `half` on and above the diagonal.

    A block is as many nodes as always occur together.
    """

    def __init__(
        self, terms: list[Term], constraints: Constraints, runs: np.ndarray, half: bool = False
    ) -> None:
        self.half = half
        self.terms, self.constraints = [term for term in terms if len(term.nodes)], constraints
        self.nodes_in_block = self._block_nodes(runs)
        self.size = self.nodes_in_block * constraints.components
        self.count = constraints.count // self.nodes_in_block
        self.runs = runs // self.nodes_in_block
        blocks = [self._blocks(term.nodes) for term in self.terms] or [np.empty((0, 1), np.int32)]
        widths = np.concatenate([np.full(len(b), b.shape[1]) for b in blocks])
        listed = np.concatenate([b.ravel() for b in blocks]).astype(np.int32)
        entries = np.ones(len(listed), bool), listed, np.r_[0, np.cumsum(widths)].astype(np.int32)
        incidence = sparse.csr_array(entries, shape=(len(widths), self.count))
        self.graph = incidence.T.tocsr() @ incidence
        self.bytes = self.graph.nnz * (8.0 * self.size**2 + 4)  # of the whole matrix
        if half:
            drop_lower(self.graph)
        self.graph.sort_indices()

    def _block_nodes(self, runs: np.ndarray) -> int:
        size = int(np.gcd.reduce(runs))
        for term in self.terms if size > 1 else []:
            if term.nodes.shape[1] % size:
                return 1
            grouped = term.nodes.reshape(len(term.nodes), -1, size)
            if (grouped != grouped[..., :1] // size * size + np.arange(size)).any():
                return 1
        return size

    def _blocks(self, nodes: np.ndarray) -> np.ndarray:
        return nodes[:, :: self.nodes_in_block] // self.nodes_in_block

    def fill(self, slots: np.ndarray, report: Callable[[float], None]) -> np.ndarray:
        """The blocks, with each of the graph's at its slot."""
        size = self.size
        keys = row_of_entries(self.graph).astype(np.int64) * self.count + self.graph.indices
        data = np.empty((len(slots), size, size))
        # The system is slow to hand over new memory, so all threads ask for a share.
        for_all(lambda share: share.fill(0), np.array_split(data, 1 + data.size // _SHARE))

        def work(job: tuple[Term, np.ndarray]) -> tuple[np.ndarray, ...]:
            term, rows = job
            nodes = term.nodes[rows]
            matrix = self.constraints.apply(nodes, term.compute(rows))
            blocks = self._blocks(nodes).astype(np.int64)
            e, n = blocks.shape
            kept = np.flatnonzero((blocks[:, :, None] <= blocks[:, None]) | (not self.half))
            wanted = (blocks[:, :, None] * self.count + blocks[:, None]).ravel()
            # Sorted queries find their keys several times faster.
            order = kept[np.argsort(wanted[kept])]
            first = np.flatnonzero(np.diff(wanted[order], prepend=-1))
            target = slots[np.searchsorted(keys, wanted[order[first]])]
            listed = transposed(matrix.reshape(e, n, size, n, size), 2, 3).reshape(e * n * n, -1)
            entries = np.ones(len(order)), order, np.append(first, len(order))
            sums = sparse.csr_array(entries, shape=(len(first), len(listed))) @ listed
            return target, sums

        todo = jobs(self.terms)
        flat = data.reshape(len(data), size * size)
        for done, (target, sums) in enumerate(each(work, todo), 1):
            sums += flat.take(target, axis=0)
            records(flat).put(target, records(sums))
            report(done / len(todo))
        return data

    def assemble(self, report: Callable[[float], None]) -> sparse.bsr_array:
        """The matrix, in the order of the graph."""
        data = self.fill(np.arange(self.graph.nnz, dtype=np.int32), report)
        return block_matrix(data, self.graph.indices, np.diff(self.graph.indptr), self.count)


def symmetric_product(upper: sparse.bsr_array, x: np.ndarray) -> np.ndarray:
    """A x, from the blocks of A on and above the diagonal."""
    size, rows = upper.blocksize[0], row_of_entries(upper)
    y, blocks = (upper @ x).reshape(-1, size), x.reshape(-1, size)

    def mirror(part: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """SciPy would copy the whole matrix to transpose it."""
        part = part[upper.indices[part] != rows[part]]
        data, u = upper.data.take(part, axis=0), blocks.take(rows[part], axis=0)
        return upper.indices[part], np.einsum("bji,bj->ib", data, u)

    for columns, added in each(mirror, chunks(len(rows), size**2)):
        for i in range(size):
            np.add.at(y[:, i], columns, added[i])
    return y.ravel()
