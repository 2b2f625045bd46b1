"""Bisection of simplices. All cut their edges in one order, longest first, so they conform."""

from dataclasses import replace

import numpy as np

from cghdg_cli.mesh.adaptive.subdivision import Children, Subdivision, joined
from cghdg_cli.reference.shapes import LINE, parts
from cghdg_cli.runtime.arrays import find_rows, unique_rows


def edges_of(cells: Children) -> np.ndarray:
    """(c, e, 2), with rising ends."""
    return np.sort(cells.vertices[:, parts(cells.shape, LINE)], axis=2)


def longest_edges(tree: Subdivision, rows: np.ndarray) -> np.ndarray:
    """(c, 2)"""
    edges = edges_of(tree.batches[0][rows])
    return edges[np.arange(len(edges)), _lengths(tree, edges).argmax(1)]


def _lengths(tree: Subdivision, edges: np.ndarray) -> np.ndarray:
    """In single precision, so that round-off does not choose among equal ones."""
    spans = tree.points[edges[..., 1]] - tree.points[edges[..., 0]]
    return np.linalg.norm(spans, axis=-1).astype(np.float32)


def _halves(cells: Children, ends: np.ndarray, middles: np.ndarray) -> Children:
    """Each cell cut at the new vertex in the middle of its local vertices `ends` (c, 2)."""
    every = np.arange(len(middles))
    between = cells.weights[every[:, None], ends].mean(1)
    halves = [cells[every], cells[every]]
    for half, end in zip(halves, ends.T):
        half.vertices[every, end], half.weights[every, end] = middles, between
    return joined(halves)


def bisect(tree: Subdivision, wanted: np.ndarray, shortest: float = 0.0) -> Subdivision:
    """Halve those of the edges (e, 2) that exist and are longer than `shortest`.

    A cell that is cut at all is cut at its longest edge, which keeps it from flattening.
    """
    (cells,) = tree.batches
    listed = edges_of(cells)
    first, own = unique_rows(listed.reshape(-1, 2))
    edges, own = listed.reshape(-1, 2)[first], own.reshape(len(listed), -1)
    lengths = _lengths(tree, edges)
    cut = (find_rows(wanted, edges) >= 0) & (lengths > shortest)
    order = np.argsort(lengths, kind="stable")
    longest = order[np.argsort(order)[own].max(1)]
    while len(more := longest[cut[own].any(1) & ~cut[longest]]):
        cut[more] = True
    queue = edges[order[cut[order]]]  # by rising length; row i gets the vertex count + i
    done = []
    while len(cells.parents):
        place = find_rows(queue, edges_of(cells).reshape(-1, 2)).reshape(len(cells.parents), -1)
        whole = place.max(1) < 0
        done.append(cells[whole])
        ends = parts(cells.shape, LINE)[place[~whole].argmax(1)]
        cells = _halves(cells[~whole], ends, tree.count + place[~whole].max(1))
    return replace(tree, count=tree.count + len(queue), batches=[joined(done)])


def grade(tree: Subdivision, levels: np.ndarray, shortest: float = 0.0) -> Subdivision:
    """Halve the edges at each vertex `levels` times. Vertices past its end have none."""
    for level in range(levels.max(initial=0)):
        edges = edges_of(tree.batches[0]).reshape(-1, 2)
        marked = np.isin(edges, np.flatnonzero(levels > level)).any(1)
        tree = bisect(tree, edges[marked], shortest)
    return tree
