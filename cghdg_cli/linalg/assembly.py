"""The global matrix as the libraries take it: its pattern, then its values, chunk by chunk."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from cghdg_cli.linalg.constraints import Constraints
from cghdg_cli.linalg.terms import Term, jobs
from cghdg_cli.runtime.arrays import records, transposed
from cghdg_cli.runtime.threads import chunks, each


def row_of_entries(graph: sparse.csr_array | sparse.bsr_array) -> np.ndarray:
    return np.repeat(np.arange(len(graph.indptr) - 1, dtype=np.int32), np.diff(graph.indptr))


def drop_lower(matrix: sparse.csr_array, diagonal: int = 0) -> None:
    """Remove the entries under a diagonal, in place. SciPy's `triu` makes two copies."""
    matrix.data[matrix.indices < row_of_entries(matrix) + diagonal] = 0
    matrix.eliminate_zeros()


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

    def assemble(self, report: Callable[[float], None]) -> sparse.bsr_array:
        size = self.size
        keys = row_of_entries(self.graph).astype(np.int64) * self.count + self.graph.indices
        data = np.zeros((self.graph.nnz, size, size))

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
            target = np.searchsorted(keys, wanted[order[first]])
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
        entries = data, self.graph.indices, self.graph.indptr
        return sparse.bsr_array(entries, shape=(self.count * size,) * 2)


def symmetric_product(upper: sparse.bsr_array, x: np.ndarray) -> np.ndarray:
    """A x for x (loads, unknowns), from the blocks of A on and above the diagonal."""
    size, rows = upper.blocksize[0], row_of_entries(upper)
    y, blocks = upper @ x.T, x.T.reshape(-1, size, len(x))

    def mirror(part: np.ndarray) -> np.ndarray:
        """SciPy would copy the whole matrix to transpose it."""
        part = part[upper.indices[part] != rows[part]]
        added = upper.data.take(part, axis=0).swapaxes(1, 2) @ blocks.take(rows[part], axis=0)
        entries = np.ones(len(part)), upper.indices[part], np.arange(len(part) + 1)
        sums = sparse.csc_array(entries, shape=(len(blocks), len(part)))
        return (sums @ added.reshape(len(part), size * len(x))).reshape(y.shape)

    return sum(each(mirror, chunks(len(rows), size**2 // 8)), y).T
