"""Nested dissection: an order of elimination that keeps the Cholesky factor small.

Each part of the graph is cut by the best of some planes. The groups along the cut, its separator,
are then moved about to make it lighter, by the method of Fiduccia and Mattheyses.
"""

from dataclasses import dataclass

import numpy as np

from cghdg_cli.linalg.symmetric import Graph
from cghdg_cli.runtime import threads
from cghdg_cli.runtime.kernels import Doubles, Ints, Longs, helper, kernel

_DIRECTIONS = {
    2: [(1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (2, -1), (1, 2), (1, -2)],
    3: [*np.eye(3), (1, 1, 0), (1, -1, 0), (1, 0, 1), (1, 0, -1), (0, 1, 1), (0, 1, -1)],
}
_LEAF = 32  # unknowns
_BINS = 32
_LEFT, _RIGHT, _CUT, _OUTSIDE = range(4)
_REFINE_ABOVE = 24  # groups
_PARTS = 8  # the first cuts are made in turn, and then the threads take a part each


@kernel
def _reach(ends: Ints, links: Ints, count: int, heights: Doubles, d: int, reach: Doubles) -> None:
    """The greatest height of each group's neighbours, in each of d directions."""
    for v in range(count):
        for link in range(ends[v], ends[v + 1]):
            for j in range(d):
                reach[v * d + j] = max(reach[v * d + j], heights[links[link] * d + j])


@helper
def _best_plane(
    part: Ints, count: int, sizes: Longs, heights: Doubles, reach: Doubles, d: int, bins: Longs
) -> tuple[int, float]:
    """The direction and the height with the lightest separator for the product of the sides."""
    best, direction, level = np.inf, -1, 0.0
    for j in range(d):
        low, high, whole = np.inf, -np.inf, 0
        for i in range(count):
            low, high = min(low, heights[part[i] * d + j]), max(high, heights[part[i] * d + j])
        if not high - low > 1e-12:
            continue
        scale = (_BINS - 0.01) / (high - low)
        for b in range(2 * _BINS):
            bins[b] = 0
        for i in range(count):
            v = part[i]
            whole += sizes[v]
            bins[int((heights[v * d + j] - low) * scale)] += sizes[v]
            bins[_BINS + int(min((reach[v * d + j] - low) * scale, _BINS - 1.0))] += sizes[v]
        below = clear = 0
        for b in range(_BINS - 1):
            below, clear = below + bins[b], clear + bins[_BINS + b]
            cost = (below - clear + 0.5) / ((clear + 0.01) * (whole - below))
            if cost < best:
                best, direction, level = cost, j, low + (b + 1) / scale
    return direction, level


@helper
def _push(heap: Longs, length: int, key: int) -> int:
    i = length
    while i and heap[(i - 1) >> 1] < key:
        heap[i], i = heap[(i - 1) >> 1], (i - 1) >> 1
    heap[i] = key
    return length + 1


@helper
def _pop(heap: Longs, length: int) -> int:
    top, key, i, child = heap[0], heap[length - 1], 0, 1
    while child < length - 1:
        child += heap[child + 1] > heap[child]
        if heap[child] <= key:
            break
        heap[i], i, child = heap[child], child, 2 * child + 1
    heap[i] = key
    return top


@helper
def _gain(v: int, other: int, ends: Ints, links: Ints, sizes: Longs, side: Ints) -> int:
    """By how much the separator shrinks if v leaves it, and its neighbours on one side enter."""
    gain = sizes[v]
    for link in range(ends[v], ends[v + 1]):
        gain -= sizes[links[link]] if side[links[link]] == other else 0
    return gain


@helper
def _shift(
    to: int, part: Ints, count: int, ends: Ints, links: Ints, sizes: Longs, side: Ints,
    gains: Longs, heap: Longs, room: int, log: Ints,
) -> bool:  # fmt: skip
    """Move groups from the separator to one side, the best first, and keep the best state seen."""
    other, length, cut, near, far = 1 - to, 0, 0, 0, 0
    for i in range(count):
        v = part[i]
        near, far = near + sizes[v] * (side[v] == to), far + sizes[v] * (side[v] == other)
        if side[v] == _CUT:
            cut, gains[v] = cut + sizes[v], _gain(v, other, ends, links, sizes, side)
            length = _push(heap, length, (gains[v] << 32) + v)
    best, logged, kept, idle, patience = cut / (near * far + 0.01), 0, 0, 0, min(length + 5, 400)
    while length and idle < patience:
        key = _pop(heap, length)
        v, length = key & 0xFFFFFFFF, length - 1
        if side[v] != _CUT or key >> 32 != gains[v]:
            continue
        side[v], log[logged], logged = to, v, logged + 1
        cut, near, far = cut - gains[v], near + sizes[v], far + gains[v] - sizes[v]
        for link in range(ends[v], ends[v + 1]):
            u = links[link]
            if side[u] != other:
                continue
            side[u], log[logged], logged = _CUT, u, logged + 1
            gains[u] = _gain(u, other, ends, links, sizes, side) - sizes[u]
            for second in range(ends[u], ends[u + 1]):  # these include u itself
                w = links[second]
                if side[w] == _CUT:
                    gains[w] += sizes[u]
                    if length < room:
                        length = _push(heap, length, (gains[w] << 32) + w)
        idle += 1
        if far > 0 and cut / (near * far + 0.01) < best:
            best, kept, idle = cut / (near * far + 0.01), logged, 0
    for i in range(logged - 1, kept - 1, -1):
        side[log[i]] = _CUT if side[log[i]] == to else other
    return kept > 0


@kernel
def _dissect(
    ends: Ints, links: Ints, sizes: Longs, heights: Doubles, reach: Doubles, d: int,
    side: Ints, gains: Longs, order: Ints, leaf: int,
    tree: Longs, heap: Longs, room: int, log: Ints,
) -> int:  # fmt: skip
    """Cut the part in the first row of `tree`, and its parts in turn. A row has the start of a
    part in `order`, the start of its separator, and its end. The result is the number of rows."""
    rows, done = 1, 0
    while done < rows:
        row, done = tree[3 * done :], done + 1
        part, count, weight = order[row[0] :], row[2] - row[0], 0
        for i in range(count):
            weight += sizes[part[i]]
        if weight <= leaf:
            continue
        j, level = _best_plane(part, count, sizes, heights, reach, d, heap)
        if j < 0:
            continue
        for i in range(count):
            side[part[i]] = _LEFT if heights[part[i] * d + j] < level else _RIGHT
        for i in range(count):
            v = part[i]
            near = side[v] == _LEFT and reach[v * d + j] >= level
            if near and _gain(v, _RIGHT, ends, links, sizes, side) < sizes[v]:
                side[v] = _CUT
        for turn in range(12 if count > _REFINE_ABOVE else 1):
            moved = _shift(turn & 1, part, count, ends, links, sizes, side, gains, heap, room, log)
            if turn and not moved:
                break
        placed = 0
        for which in range(3):
            before = placed
            for i in range(count):
                log[placed] = part[i]
                placed += side[part[i]] == which
            if which == _CUT:
                row[1] = row[0] + before
            elif before < placed < before + count:
                tree[3 * rows] = tree[3 * rows + 1] = row[0] + before
                tree[3 * rows + 2], rows = row[0] + placed, rows + 1
        for i in range(count):
            part[i], side[log[i]] = log[i], _OUTSIDE
    return rows


@dataclass(frozen=True)
class Tree:
    """Separators, and the parts that were left whole, each after all that it separates."""

    groups: np.ndarray  # in the order of elimination
    ends: np.ndarray  # (fronts + 1,) where each front's own groups start among those
    lowest: np.ndarray  # (fronts,) the first front of the subtree that each one ends

    @property
    def separators(self) -> np.ndarray:
        """(fronts,)"""
        return self.lowest < np.arange(len(self.lowest))


def dissect(graph: Graph, positions: np.ndarray, leaf: int = _LEAF) -> Tree:
    """Parts of at most `leaf` unknowns are left whole. Each group must be linked to itself."""
    count, links = len(graph.sizes), (graph.links.indptr, graph.links.indices)
    centred = positions - positions.mean(0)
    heights = centred / (np.abs(centred).max() or 1) @ np.array(_DIRECTIONS[centred.shape[1]]).T
    reach, d = heights.copy(), heights.shape[1]
    _reach(*links, count, heights, d, reach)
    side, gains = np.full(count, _OUTSIDE, dtype=np.int32), np.empty(count, dtype=np.int64)
    order = np.arange(count, dtype=np.int32)

    def cut(row: np.ndarray, leaf: int) -> np.ndarray:
        size = row[2] - row[0]
        tree, room = np.empty((2 * size + 1, 3), dtype=np.int64), 4 * size + 2 * _BINS
        tree[0] = row
        scratch = np.empty(room, dtype=np.int64), room, np.empty(2 * size + 1, dtype=np.int32)
        shared = *links, graph.sizes, heights, reach, d, side, gains, order
        return tree[: _dissect(*shared, leaf, tree, *scratch)]

    top = cut(np.array([0, 0, count]), max(leaf, graph.sizes.sum() // _PARTS))
    whole = top[:, 0] == top[:, 1]
    rows = np.vstack([top[~whole], *threads.each(lambda row: cut(row, leaf), top[whole])])
    rows = rows[rows[:, 1] < rows[:, 2]]  # parts that were apart already have no separator
    rows = rows[np.argsort(rows[:, 1])]
    return Tree(order, np.append(rows[:, 1], count), np.searchsorted(rows[:, 1], rows[:, 0]))
