"""Moving a mesh, and putting several side by side."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cghdg_cli.errors import InputError
from cghdg_cli.mesh.cells import Cells
from cghdg_cli.mesh.mesh import Mesh, make_block
from cghdg_cli.mesh.raw import Group


def _moved(mesh: Mesh, move: Callable[[np.ndarray], np.ndarray]) -> Mesh:
    node_sets = [replace(g, points=move(g.points)) if len(g.points) else g for g in mesh.node_sets]
    return replace(mesh, points=move(mesh.points), node_sets=node_sets)


def transform(mesh: Mesh, move: Callable[[np.ndarray], np.ndarray]) -> Mesh:
    """The mesh with `move` applied to its vertices, and to the nodes of its curved cells."""
    blocks = [
        replace(b, geometry=Cells(b.shape, b.geometry.order, move(b.geometry.coords)))
        if b.geometry is not None
        else b
        for b in mesh.blocks
    ]
    return replace(_moved(mesh, move), blocks=blocks)


def bend(mesh: Mesh, move: Callable[[np.ndarray], np.ndarray], order: int) -> Mesh:
    """The image of a straight mesh under `move`, in cells of this order."""
    blocks = mesh.blocks
    if order > 1:
        blocks = []
        for block in mesh.blocks:
            nodes = Cells(block.shape, 1, mesh.points[block.vertices]).with_order(order).coords
            geometry = Cells(block.shape, order, move(nodes))
            blocks.append(make_block(block.shape, block.vertices, block.labels, geometry))
    return replace(_moved(mesh, move), blocks=blocks, order=order)


def combine(parts: dict[str, Mesh]) -> Mesh:
    """One mesh from parts that share no nodes.

    Each part is a region. Its group `g` is `part.g`, and is also in `g` with those of the others.
    """
    if len({part.dim for part in parts.values()}) > 1:
        sizes = ", ".join(f"'{name}' is {part.dim}D" for name, part in parts.items())
        raise InputError(f"The parts must have one dimension, but {sizes}.", ("mesh", "parts"))
    blocks = []
    regions: list[Group] = []
    boundaries: list[Group] = []
    node_sets: list[Group] = []
    first_cell = first_point = 0
    for name, part in parts.items():
        blocks += [replace(b, vertices=b.vertices + first_point) for b in part.blocks]
        regions.append(Group(name, None, first_cell + np.arange(part.cell_count)))
        for groups, target, shift in (
            (part.regions, regions, first_cell),
            (part.boundaries, boundaries, first_point),
            (part.node_sets, node_sets, first_point),
        ):
            for group in groups:
                members = np.where(group.members < 0, -1, group.members + shift)
                shifted = replace(group, members=members, gaps=group.gaps + shift)
                target += [replace(shifted, name=f"{name}.{group.name}", id=None), shifted]
        first_cell += part.cell_count
        first_point += len(part.points)
    points = np.vstack([part.points for part in parts.values()])
    order = max(part.order for part in parts.values())
    return Mesh(points, blocks, regions, boundaries, node_sets, order)
