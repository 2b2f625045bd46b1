"""Numbers for the Lagrange nodes of a set of cells, one for each node that cells share."""

from dataclasses import dataclass

import numpy as np

from cghdg_cli.reference.elements import inner_nodes, lagrange, nodes_on
from cghdg_cli.reference.shapes import SHAPES, Shape, orient, parts
from cghdg_cli.runtime.arrays import unique_rows


@dataclass(frozen=True)
class Numbering:
    """The nodes inside each vertex, edge, face and cell have consecutive numbers."""

    nodes: list[np.ndarray]  # (c, n) for each batch of cells
    runs: np.ndarray  # the number of nodes inside each of those parts, in order


def number_nodes(batches: list[tuple[Shape, np.ndarray]], degree: int) -> Numbering:
    """Number the nodes of batches of cells, each given as a shape and vertices (c, v)."""
    nodes = [np.empty((len(v), len(lagrange(s, degree))), dtype=np.int64) for s, v in batches]
    runs, count = [], 0
    for part in SHAPES.values():
        having = [i for i, (shape, _) in enumerate(batches) if len(parts(shape, part))]
        if not having or not len(inner := inner_nodes(part, degree)):
            continue
        if part.dim == batches[0][0].dim:  # a cell's inside is its own
            columns = [inner[None, None]] * len(having)
            numbers = np.arange(sum(len(nodes[i]) for i in having))
        else:
            oriented = [orient(batches[i][0], part, batches[i][1]) for i in having]
            columns = [
                nodes_on(batches[i][0], part, degree)[:, inner][placement]
                for i, (_, placement) in zip(having, oriented)
            ]  # (c, e, inner)
            listed = np.vstack([v.reshape(-1, len(part.vertices)) for v, _ in oriented])
            numbers = unique_rows(listed)[1]
        start = 0
        for i, column in zip(having, columns):
            own = numbers[start : (start := start + len(nodes[i]) * column.shape[1])]
            first = count + len(inner) * own.reshape(len(nodes[i]), -1, 1)
            nodes[i][np.arange(len(nodes[i]))[:, None, None], column] = first + range(len(inner))
        runs.append(np.full(numbers.max() + 1, len(inner)))
        count += int(runs[-1].sum())
    return Numbering(nodes, np.concatenate(runs))
