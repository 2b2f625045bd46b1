"""Parting sets of cells that share vertices, so that a field may jump between them."""

from dataclasses import replace

import numpy as np

from cghdg_cli.mesh.mesh import Mesh
from cghdg_cli.mesh.raw import Group
from cghdg_cli.runtime.arrays import unique_rows


def _colours(count: int, pairs: list[tuple[int, int]]) -> np.ndarray:
    """A small number for each set, which differs within each pair."""
    colours = np.zeros(count, dtype=int)
    for own in range(count):
        taken = {colours[min(pair)] for pair in pairs if max(pair) == own}
        colours[own] = min(set(range(count)) - taken)
    return colours


def part(mesh: Mesh, labels: np.ndarray, pairs: list[tuple[int, int]]) -> Mesh:
    """The mesh in which the cells with the two labels of each pair have no vertex in common.

    Cells keep their numbers and geometry. The copies of a vertex are numbered next to it, so each
    cell's and each face's vertices also keep their order. A third set of cells at such a vertex
    stays with one of the two, and may so be parted from a neighbour as well.
    """
    owners = np.split(labels[: mesh.cell_count], mesh.starts[1:-1])
    used = np.zeros((labels.max() + 1, len(mesh.points)), dtype=bool)
    for block, owner in zip(mesh.blocks, owners):
        used[owner[:, None], block.vertices] = True
    common = np.any([used[a] & used[b] for a, b in pairs], axis=0)
    if not common.any():
        return mesh
    colours = _colours(len(used), pairs)
    copies = np.array([used[colours == c].any(0) & common for c in range(colours.max() + 1)])
    counts = np.maximum(copies.sum(0), 1)
    # (colours, vertices): what the cells of each colour call each vertex
    numbers = np.cumsum(counts) - counts + np.maximum(np.cumsum(copies, axis=0) - 1, 0)
    blocks = [
        replace(block, vertices=numbers[colours[owner, None], block.vertices])
        for block, owner in zip(mesh.blocks, owners)
    ]
    parted = replace(mesh, points=np.repeat(mesh.points, counts, axis=0), blocks=blocks)

    def all_copies(rows: np.ndarray) -> np.ndarray:
        listed = np.where(rows < 0, -1, numbers[:, rows]).reshape(-1, rows.shape[1])
        return listed[unique_rows(listed)[0]]

    def faces(group: Group) -> Group:
        listed = all_copies(group.members)
        return replace(group, members=listed[parted.find_faces(listed) >= 0])

    def nodes(group: Group) -> Group:
        members = all_copies(group.members[:, None])[:, 0]
        return replace(group, members=members, gaps=all_copies(group.gaps))

    boundaries, node_sets = list(map(faces, mesh.boundaries)), list(map(nodes, mesh.node_sets))
    return replace(parted, boundaries=boundaries, node_sets=node_sets)
