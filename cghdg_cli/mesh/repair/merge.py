"""Joining the vertices that coincide."""

from dataclasses import replace

import numpy as np

from cghdg_cli.errors import InputError
from cghdg_cli.mesh.cells import Cells
from cghdg_cli.mesh.mesh import Mesh, make_block
from cghdg_cli.mesh.repair.cuts import patterns
from cghdg_cli.reference.elements import lagrange
from cghdg_cli.reference.shapes import LINE, parts
from cghdg_cli.runtime.arrays import components, group_by

_SAME = 1e-4  # of a cell's size: vertices of one cell that are this near were meant to be one
_LINKS = 32


def pinch_warnings(mesh: Mesh) -> list[str]:
    """About cells that are collapsed in space, but not in their lists of nodes."""
    for start, block in zip(mesh.starts, mesh.blocks):
        if block.shape.simplex:
            continue
        edges = parts(block.shape, LINE)
        directions = np.diff(block.shape.vertices[edges], axis=1)[:, 0].astype(int)
        for _, parallel in group_by(*directions.T):
            ends = block.vertices[:, edges[parallel]]
            lengths = np.linalg.norm(mesh.points[ends[..., 0]] - mesh.points[ends[..., 1]], axis=2)
            if len(rows := np.flatnonzero(lengths.min(1) < _SAME * lengths.max(1))):
                cell, shortest = mesh.describe_cell(start + rows[0]), lengths[rows].min(1).max()
                return [
                    f"The mesh has collapsed cells, such as {cell}, with two corners at one place. "
                    "Their Jacobian vanishes there, so peak values have no meaning. To join such "
                    f"corners, add `merge: {max(3 * shortest, 1e-9 * mesh.size):.0e}` under `mesh`."
                ]
    return []


def _refuse_crushed(mesh: Mesh, joined: np.ndarray) -> None:
    for start, block in zip(mesh.starts, mesh.blocks):
        x = mesh.points[block.vertices]
        others = np.take_along_axis(x, patterns(joined[block.vertices])[..., None], axis=1)
        apart = np.linalg.norm(x - others, axis=2).max(1)
        if (crushed := apart > _SAME * np.linalg.norm(np.ptp(x, axis=1), axis=1)).any():
            cell = mesh.describe_cell(start + crushed.argmax())
            raise InputError(
                f"`merge` would join two corners of {cell}. Give a distance far below the size "
                "of the smallest cell."
            )


def merge(mesh: Mesh, distance: float) -> Mesh:
    """Each cluster of vertices becomes its first one. The result has yet to be mended."""
    from scipy.spatial import KDTree

    # Links to the nearest few connect a cluster, and stay few however large the distance is.
    places, place_of = np.unique(mesh.points, axis=0, return_inverse=True)
    near = KDTree(places).query(places, _LINKS, distance_upper_bound=distance * (1 + 1e-9))[1]
    a, k = np.nonzero(near < len(places))
    joined = components(len(places), a, near[a, k])[place_of.ravel()]
    _refuse_crushed(mesh, joined)
    first = np.unique(joined, return_index=True)[1]
    # The vertices keep their order, so that a mesh with nothing to join stays as it is.
    points, joined = mesh.points[np.sort(first)], np.argsort(np.argsort(first))[joined]
    blocks = []
    for block in mesh.blocks:
        vertices, geometry = joined[block.vertices], block.geometry
        if geometry is not None:
            hats = lagrange(block.shape, 1).values(geometry.basis.nodes)
            shift = hats @ (points[vertices] - mesh.points[block.vertices])
            geometry = Cells(block.shape, geometry.order, geometry.coords + shift)
        blocks.append(make_block(block.shape, vertices, block.labels, geometry))
    # A face of a file's group may name a node that is no vertex; the last entry keeps the padding.
    joined = np.append(joined, [len(points), -1])
    boundaries = [replace(g, members=joined[g.members]) for g in mesh.boundaries]
    node_sets = [
        replace(g, members=np.unique(joined[g.members]), gaps=np.sort(joined[g.gaps]))
        for g in mesh.node_sets
    ]
    return Mesh(points, blocks, mesh.regions, boundaries, node_sets, mesh.order)
