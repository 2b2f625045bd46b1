"""A sparse matrix as dense panels: a few consecutive rows each, on a list of columns.

It holds the global matrix, the Cholesky factor and the coarse correction alike, so two kernels do
every product and every substitution. Vectors are (loads, size), and all loads share one pass.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from cghdg_cli.runtime import threads
from cghdg_cli.runtime.arrays import ranges
from cghdg_cli.runtime.kernels import Doubles, Ints, Longs, Reals, helper, kernel
from cghdg_cli.runtime.lanes import LANES, load, prefetch, splat, store, total

_AHEAD = 384  # numbers between the one in use and the one that is being fetched
_LEAST_ENTRIES = 200_000  # a product with fewer is not worth a thread


@helper
def panel(table: Longs, i: int) -> tuple[int, int, int, int, int]:
    """Its first row, its height, the start of its columns, its width, the start of its values."""
    t = table[4 * i :]
    return t[0], t[4] - t[0], t[1], t[2], t[3]


@helper
def find(columns: Ints, count: int, column: int) -> int:
    """Where a column stands in a sorted list that has it."""
    low = 0
    while count > 1:
        half = count >> 1
        low += half if columns[low + half] <= column else 0
        count -= half
    return low


@helper
def add_to(target: Doubles, source: Doubles, count: int) -> None:
    whole = count - count % LANES
    for j in range(0, whole, LANES):
        store(target, j, load(target, j) + load(source, j))
    for j in range(whole, count):
        target[j] += source[j]


@helper
def _subtract_product(rows: Reals, n: int, k: int, w: Doubles, y: Doubles, ahead: int) -> None:
    """y -= rows (n, k) w, three rows at a time. Zeros follow w."""
    for a in range(0, n, 3):
        p, q, r = rows[a * k :], rows[min(a + 1, n - 1) * k :], rows[min(a + 2, n - 1) * k :]
        t = u = v = splat(0.0)
        for j in range(0, k, LANES):
            for line in range(3):
                prefetch(p, 3 * j + line * LANES + ahead)
            given = load(w, j)
            t, u, v = t + load(p, j) * given, u + load(q, j) * given, v + load(r, j) * given
        y[a] -= total(t)
        if a + 1 < n:
            y[a + 1] -= total(u)
        if a + 2 < n:
            y[a + 2] -= total(v)


@helper
def _transposed_product(rows: Reals, n: int, k: int, x: Doubles, w: Doubles) -> None:
    """w = rows (n, k)ᵀ x, three rows at a time."""
    for a in range(0, n, 3):
        p, q, r = rows[a * k :], rows[min(a + 1, n - 1) * k :], rows[min(a + 2, n - 1) * k :]
        t = splat(x[a])
        u, v = splat(x[a + 1] if a + 1 < n else 0.0), splat(x[a + 2] if a + 2 < n else 0.0)
        for j in range(0, k, LANES):
            for line in range(3):
                prefetch(p, 3 * j + line * LANES + _AHEAD)
            before = load(w, j) if a else splat(0.0)
            store(w, j, before + load(p, j) * t + load(q, j) * u + load(r, j) * v)


@kernel
def _gather(
    table: Longs, columns: Ints, values: Reals, low: int, high: int,
    x: Doubles, x_size: int, y: Doubles, y_size: int, loads: int, w: Doubles,
    pivot_table: Longs, pivots: Doubles, divide: bool,
) -> None:  # fmt: skip
    for i in range(high - 1, low - 1, -1):
        row, n, start, k, offset = panel(table, i)
        # The panels come last to first, so the next one lies before this.
        ahead = -(n * k + _AHEAD) if n * k < 8 * _AHEAD else _AHEAD
        for case in range(loads):
            given, own = x[case * x_size :], y[case * y_size + row :]
            for j in range(k):
                w[j] = given[columns[start + j]]
            store(w, k, splat(0.0))
            _subtract_product(values[offset:], n, k, w, own, ahead)
            if divide:
                R = pivots[panel(pivot_table, i)[4] :]
                for a in range(n - 1, -1, -1):
                    left = own[a]
                    for b in range(n - 1, a, -1):
                        left -= R[a * n + b] * own[b]
                    own[a] = left * (1 / R[a * n + a])


@kernel
def _scatter(
    table: Longs, columns: Ints, values: Reals, low: int, high: int,
    x: Doubles, x_size: int, y: Doubles, y_size: int, loads: int, w: Doubles,
    pivot_table: Longs, pivots: Doubles, divide: bool, spill: Doubles, limit: int,
) -> None:  # fmt: skip
    for i in range(low, high):
        row, n, start, k, offset = panel(table, i)
        for case in range(loads):
            own, near, far = x[case * x_size + row :], y[case * y_size :], spill[case * y_size :]
            if divide:
                R = pivots[panel(pivot_table, i)[4] :]
                for a in range(n):
                    left = own[a]
                    for b in range(a):
                        left -= R[b * n + a] * own[b]
                    own[a] = left * (1 / R[a * n + a])
            _transposed_product(values[offset:], n, k, own, w)
            for j in range(k):
                column = columns[start + j]
                (near if column < limit else far)[column] -= w[j]


@kernel
def _list_columns(neighbours: Ints, count: int, first: Longs, columns: Ints) -> None:
    place = 0
    for j in range(count):
        for column in range(first[neighbours[j]], first[neighbours[j] + 1]):
            columns[place] = column
            place += 1


def starts(counts: np.ndarray) -> np.ndarray:
    """Where each of some consecutive lists starts, and the last one ends."""
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


def unknowns_of(groups: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Those of each of the groups in turn, where group g has first[g] to first[g + 1]."""
    listed = np.empty(np.diff(first)[groups].sum(), dtype=np.int32)
    _list_columns(groups.astype(np.int32, copy=False), len(groups), first, listed)
    return listed


@dataclass(frozen=True)
class Panels:
    table: Longs  # (panels + 1, 4): first row, start of the columns, width, start of the values
    columns: Ints
    values: Reals

    @staticmethod
    def zeros(
        first: Longs, start: Longs, widths: Longs, columns: Ints, dtype: type = np.float64
    ) -> "Panels":
        offsets = starts(np.diff(first) * widths)
        table = np.column_stack([first, np.append(start, 0), np.append(widths, 0), offsets])
        return Panels(table, columns, np.zeros(offsets[-1] + LANES, dtype=dtype))

    @staticmethod
    def square(first: Longs) -> "Panels":
        """Zero blocks along the diagonal."""
        return Panels.zeros(first, first[:-1], np.diff(first), np.arange(first[-1], dtype=np.int32))

    @staticmethod
    def linking(
        graph: sparse.csr_array, first: Longs, first_column: Longs, dtype: type = np.float64
    ) -> "Panels":
        """A zero block for each entry of a graph between groups of rows and groups of columns."""
        ends = starts(np.diff(first_column)[graph.indices])[graph.indptr]
        columns = unknowns_of(graph.indices, first_column)
        return Panels.zeros(first, ends[:-1], np.diff(ends), columns, dtype)

    def __len__(self) -> int:
        return len(self.table) - 1

    @property
    def arrays(self) -> tuple[Longs, Ints, Reals]:
        return self.table, self.columns, self.values

    def square_csr(self) -> sparse.csr_array:
        """The same values, for SciPy."""
        first, start, widths, _ = self.table.T
        start, widths = (np.repeat(column[:-1], np.diff(first)) for column in (start, widths))
        columns, ends = self.columns[ranges(start, widths)], starts(widths).astype(np.int32)
        return sparse.csr_array((self.values[: ends[-1]], columns, ends), (first[-1],) * 2)

    @cached_property
    def widest(self) -> int:
        return int(self.table[:, 2].max())

    def shares(self, most: int | None = None) -> list[range]:
        """The panels in even shares for the threads."""
        entries = self.table[:, 3] + self.table[:, 0]
        count = min(most or threads.count(), threads.count(), 1 + entries[-1] // _LEAST_ENTRIES)
        ends = np.unique(np.searchsorted(entries, np.linspace(0, entries[-1], count + 1)))
        return list(map(range, ends[:-1], ends[1:])) or [range(0)]

    def _arguments(self, part: range, x: Doubles, y: Doubles, pivots: "Panels | None") -> tuple:
        vectors = x, x.shape[1], y, y.shape[1], len(x), np.empty(self.widest + LANES)
        divisors = (pivots.table, pivots.values, True) if pivots else (self.table, x, False)
        return *self.arrays, part.start, part.stop, *vectors, *divisors

    def gather(self, part: range, x: Doubles, y: Doubles, pivots: "Panels | None" = None) -> None:
        """y -= M x, from the last panel to the first, each then divided by its triangle R.

        Where x is y and M is above the diagonal, that solves with R + M, or I + M.
        """
        _gather(*self._arguments(part, x, y, pivots))

    def scatter(
        self,
        part: range,
        x: Doubles,
        y: Doubles,
        pivots: "Panels | None" = None,
        spill: Doubles | None = None,
    ) -> None:
        """y -= Mᵀ x: the transpose of `gather`. Columns past the part's rows go to `spill`."""
        beyond = (y, 2**31) if spill is None else (spill, self.table[part.stop, 0])
        _scatter(*self._arguments(part, x, y, pivots), *beyond)

    def subtract(self, x: Doubles, y: Doubles) -> None:
        """y -= M x, on all threads."""
        threads.for_all(lambda part: self.gather(part, x, y), self.shares())

    def subtract_transposed(self, x: Doubles, y: Doubles) -> None:
        """y -= Mᵀ x, on a few threads, each of which needs a vector like y."""
        first, *others = self.shares(8)
        work = [(first, y), *((part, np.zeros(y.shape)) for part in others)]
        threads.for_all(lambda share: self.scatter(share[0], x, share[1]), work)
        for _, added in work[1:]:
            y += added
