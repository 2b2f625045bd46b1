"""A symmetric matrix laid out for block Gauss-Seidel sweeps on all threads.

A block is all the unknowns of one vertex, edge, face or cell. Blocks are coloured so that no two
of a colour are coupled, and numbered colour by colour. A sweep then updates a whole colour at a
time with a sparse product. The matrix is kept as L + D + U, so a sweep reads only what it needs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from cghdg_cli.linalg.assembly import Pattern, block_matrix, row_of_entries
from cghdg_cli.linalg.direct.pardiso import NotDefiniteError
from cghdg_cli.runtime import threads
from cghdg_cli.runtime.arrays import group_by, ranges

LEAST_ENTRIES = 200_000  # a product with fewer is not worth a thread
_MOST_ENTRIES = 4_000_000  # a strip with more needs much scratch space


def colour(graph: sparse.csr_array) -> np.ndarray:
    """Greedy colours: each is a maximal independent set of what is left, by Luby's rounds."""
    count = graph.shape[0]
    priority = np.random.default_rng(0).permutation(count).astype(np.int32)
    a, b = row_of_entries(graph), graph.indices
    before = priority[a] > priority[b]
    a, b = a[before], b[before]  # each link once; a goes first
    colours = np.full(count, -1)
    while (candidate := colours < 0).any():
        current, (u, v) = colours.max() + 1, (a, b)
        while candidate.any():
            chosen = candidate.copy()
            chosen[v] = False
            colours[chosen] = current
            candidate &= ~chosen
            candidate[v[chosen[u]]] = False
            alive = candidate[u] & candidate[v]
            u, v = u[alive], v[alive]
        left = (colours[a] < 0) & (colours[b] < 0)
        a, b = a[left], b[left]
    return colours


@dataclass(frozen=True)
class Strip:
    """Consecutive rows of one colour. `diagonal` and `inverse` are square."""

    rows: slice
    lower: sparse.bsr_array
    diagonal: sparse.bsr_array
    upper: sparse.bsr_array
    inverse: sparse.bsr_array

    def product(self, x: np.ndarray) -> np.ndarray:
        return self.lower @ x + self.diagonal @ x[self.rows] + self.upper @ x


def _invert(data: np.ndarray, runs: np.ndarray) -> np.ndarray:
    """The inverse of each block of runs × runs small blocks, which `data` lists row by row."""
    inverse, size = np.empty_like(data), data.shape[1]
    starts = np.cumsum(runs**2) - runs**2
    for (run,), rows in group_by(runs):
        places = starts[rows, None] + np.arange(run**2)
        dense = data[places].reshape(-1, run, run, size, size).swapaxes(2, 3)
        try:
            root = np.linalg.inv(np.linalg.cholesky(dense.reshape(-1, run * size, run * size)))
        except np.linalg.LinAlgError:
            raise NotDefiniteError("the matrix is not positive definite") from None
        dense = (root.swapaxes(1, 2) @ root).reshape(dense.shape)
        inverse[places] = dense.swapaxes(2, 3).reshape(-1, run**2, size, size)
    return inverse


class _Layout:
    """Where the pattern's entries go: row by row in the order of the colours, first all those of
    L, then those of D, then those of U."""

    def __init__(self, pattern: Pattern) -> None:
        graph, runs = pattern.graph, pattern.runs
        starts = np.cumsum(runs) - runs
        colours = colour(graph if runs.max() == 1 else graph[starts][:, starts])
        sequence = np.argsort(colours, kind="stable")
        self.colours, self.runs = colours[sequence], runs[sequence]  # of the sweep's blocks
        self.first_row = np.concatenate([[0], np.cumsum(self.runs)])
        self.order = ranges(starts[sequence], self.runs)  # the pattern's row for each of ours
        count, row_colours = len(self.order), np.repeat(self.colours, self.runs)
        rank = np.empty(count, dtype=np.int32)
        rank[self.order] = np.arange(count)

        lengths = np.diff(graph.indptr)[self.order]
        entries = ranges(graph.indptr[self.order], lengths)
        rows = np.repeat(np.arange(count, dtype=np.int32), lengths)
        columns = rank[graph.indices[entries]]
        part = 1 + np.sign(row_colours[columns] - row_colours[rows]).astype(np.int8)  # L, D or U
        listing = np.argsort(part, kind="stable")
        self.columns = columns[listing]
        self.slots = np.empty(len(entries), dtype=np.int32)  # for each of the pattern's entries
        self.slots[entries[listing]] = np.arange(len(entries))
        counts = np.bincount(part * np.int64(count) + rows, minlength=3 * count)
        self.counts = counts.reshape(3, count)  # of each part in each row
        self.starts = (np.cumsum(counts) - counts).reshape(3, count)

    def split(self, blocks: np.ndarray, size: int) -> list[np.ndarray]:
        """The blocks of one colour, in even shares for the threads."""
        rows = slice(self.first_row[blocks[0]], self.first_row[blocks[-1] + 1])
        work, team = self.counts[:, rows].sum() * size**2, threads.count()
        least, most = LEAST_ENTRIES, _MOST_ENTRIES
        pieces = min(max(1, work // least), team * -(-work // (most * team)), len(blocks))
        return np.array_split(blocks, pieces)

    def strip(self, data: np.ndarray, blocks: np.ndarray) -> Strip:
        low, high = self.first_row[blocks[0]], self.first_row[blocks[-1] + 1]

        def part(k: int, first_column: int, width: int) -> sparse.bsr_array:
            counts = self.counts[k, low:high]
            span = slice(self.starts[k, low], self.starts[k, low] + counts.sum())
            return block_matrix(data[span], self.columns[span] - first_column, counts, width)

        size, count = data.shape[1], len(self.order)
        lower, diagonal, upper = part(0, 0, count), part(1, low, high - low), part(2, 0, count)
        inverted = _invert(diagonal.data, self.runs[blocks])
        inverse = block_matrix(inverted, diagonal.indices, np.diff(diagonal.indptr), high - low)
        return Strip(slice(low * size, high * size), lower, diagonal, upper, inverse)


class SweepMatrix:
    """Vectors are in its own numbering: `x[order]` from that of the problem."""

    def __init__(self, pattern: Pattern, report: Callable[[float], None]) -> None:
        layout, size = _Layout(pattern), pattern.size
        self.order = (layout.order[:, None] * size + np.arange(size)).ravel().astype(np.int32)
        data = pattern.fill(layout.slots, report)
        self.colours = [
            list(threads.each(partial(layout.strip, data), layout.split(blocks, size)))
            for _, blocks in group_by(layout.colours)
        ]
        self.strips = [strip for strips in self.colours for strip in strips]

    def product(self, x: np.ndarray) -> np.ndarray:
        y = np.empty_like(x)

        def work(s: Strip) -> None:
            y[s.rows] = s.product(x)

        threads.for_all(work, self.strips)
        return y

    def diagonal(self) -> np.ndarray:
        return np.concatenate([strip.diagonal.diagonal() for strip in self.strips])
