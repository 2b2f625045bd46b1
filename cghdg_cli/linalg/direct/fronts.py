"""The kernels of the multifrontal method.

A front is the dense matrix of a separator's n unknowns and the k later ones that they touch. Its
first n rows are eliminated, and the (k, k) *update* that is left is added to its parent's front.
Only what is on and above a diagonal counts. A row of the table `fronts` has the first unknown,
the start of the list of all n + k, that sum, and a place for the update.
"""

from cghdg_cli.linalg.sparse_panels import add_to, panel
from cghdg_cli.runtime.kernels import Doubles, Ints, Longs, Reals, helper, kernel
from cghdg_cli.runtime.lanes import LANES, fortran, load, store


@kernel
def find_parents(lowest: Longs, count: int, parents: Longs, depths: Longs) -> None:
    for s in range(count - 1, -1, -1):
        child = s - 1
        while child >= lowest[s]:
            parents[child], depths[child] = s, depths[s] + 1
            child = lowest[child] - 1


@kernel
def trace_fill(
    ends: Ints, earlier: Ints, count: int, first: Longs, front_of: Ints, parents: Longs,
    marks: Longs, places: Longs, columns: Ints, write: bool,
) -> None:  # fmt: skip
    """Add each group's unknowns to its own front, and to all between that and its neighbours'."""
    for j in range(count):
        for link in range(ends[j], ends[j + 1] + 1):
            s = front_of[earlier[link] if link < ends[j + 1] else j]
            while 0 <= s <= front_of[j] and marks[s] != j:
                for column in range(first[j], first[j + 1] if write else 0):
                    columns[places[s] + column - first[j]] = column
                marks[s], places[s] = j, places[s] + first[j + 1] - first[j]
                s = parents[s]


@kernel
def plan_stacks(fronts: Longs, lowest: Longs, depths: Longs, s: int, peaks: Longs) -> None:
    """Place the updates below s. Children are on one stack, and their parent on the other."""
    tops = peaks[2:]
    for t in range(lowest[s], s):
        _, n, _, size, _ = panel(fronts, t)
        own, child = depths[t] & 1, t - 1
        fronts[4 * t + 3] = tops[own]
        tops[own] += (size - n) ** 2
        peaks[own] = max(peaks[own], tops[own])
        while child >= lowest[t]:
            tops[1 - own], child = fronts[4 * child + 3], lowest[child] - 1


@kernel
def open_front(
    fronts: Longs, lists: Ints, s: int, ends: Longs,
    table: Longs, columns: Ints, values: Doubles, block_table: Longs, blocks: Doubles,
    rows: Doubles, update: Doubles, where: Ints,
) -> None:  # fmt: skip
    """Begin the front's rows with the matrix's, and note `where` each unknown stands in it."""
    first, n, start, size, _ = panel(fronts, s)
    for j in range(size):
        where[lists[start + j]] = j
    for j in range(n * size):
        rows[j] = 0.0
    for a in range(size - n):
        for j in range(a * (size - n) + a, (a + 1) * (size - n)):
            update[j] = 0.0
    for group in range(ends[s], ends[s + 1]):
        row, height, begin, width, offset = panel(table, group)
        block = blocks[panel(block_table, group)[4] :]
        for a in range(height):
            target = rows[(row - first + a) * size :]
            for b in range(a, height):
                target[row - first + b] = block[a * height + b]
            for j in range(width):
                target[where[columns[begin + j]]] = values[offset + a * width + j]


@kernel
def add_update(
    fronts: Longs, lists: Ints, s: int, child: int, added: Doubles,
    rows: Doubles, update: Doubles, where: Ints, places: Ints,
) -> None:  # fmt: skip
    _, n, _, size, _ = panel(fronts, s)
    _, gone, start, whole, _ = panel(fronts, child)
    k = whole - gone
    ends = places[k:]  # of the run of consecutive places that each is in
    for j in range(k - 1, -1, -1):
        places[j] = where[lists[start + gone + j]]
        ends[j] = ends[j + 1] if j + 1 < k and places[j + 1] == places[j] + 1 else j + 1
    for a in range(k):
        i, source, b = places[a], added[a * k :], a
        target, shift = (rows[i * size :], 0) if i < n else (update[(i - n) * (size - n) :], n)
        while b < k:
            add_to(target[places[b] - shift :], source[b:], ends[b] - b)
            b = ends[b]


@helper
def _copy(source: Doubles, stride: int, height: int, width: int, target: Reals) -> None:
    whole = width - width % LANES
    for a in range(height):
        for j in range(0, whole, LANES):
            store(target, a * width + j, load(source, a * stride + j))
        for j in range(whole, width):
            target[a * width + j] = source[a * stride + j]


@kernel
def eliminate(
    fronts: Longs, s: int, rows: Doubles, update: Doubles,
    strips: Longs, table: Longs, factor: Reals, pivot_table: Longs, pivots: Doubles,
) -> int:  # fmt: skip
    """Turn the front's rows into the factor's. The result is not 0 if a pivot is not positive."""
    first, n, _, size, _ = panel(fronts, s)
    if fortran("dpotrf", "L", n, rows, size, 0):
        return 1
    k = size - n
    if k:
        fortran("dtrsm", "R", "L", "T", "N", k, n, 1.0, rows, size, rows[n:], size)
        fortran("dsyrk", "L", "N", k, n, -1.0, rows[n:], size, 1.0, update, k)
    for strip in range(strips[s], strips[s + 1]):
        row, height, _, width, offset = panel(table, strip)
        corner = rows[(row - first) * (size + 1) :]
        _copy(corner, size, height, height, pivots[panel(pivot_table, strip)[4] :])
        _copy(corner[height:], size, height, width, factor[offset:])
    return 0


@kernel
def factor_subtree(
    fronts: Longs, lists: Ints, top: int, ends: Longs,
    table: Longs, columns: Ints, values: Doubles, block_table: Longs, blocks: Doubles,
    rows: Doubles, last_update: Doubles, where: Ints, places: Ints,
    strips: Longs, factor_table: Longs, factor: Reals, pivot_table: Longs, pivots: Doubles,
    lowest: Longs, depths: Longs, even: Doubles, odd: Doubles,
) -> int:  # fmt: skip
    for s in range(lowest[top], top + 1):
        own, below = (odd, even) if depths[s] & 1 else (even, odd)
        update, child = last_update if s == top else own[panel(fronts, s)[4] :], s - 1
        open_front(
            fronts, lists, s, ends, table, columns, values, block_table, blocks, rows, update, where
        )
        while child >= lowest[s]:
            added = below[panel(fronts, child)[4] :]
            add_update(fronts, lists, s, child, added, rows, update, where, places)
            child = lowest[child] - 1
        if eliminate(fronts, s, rows, update, strips, factor_table, factor, pivot_table, pivots):
            return 1
    return 0
