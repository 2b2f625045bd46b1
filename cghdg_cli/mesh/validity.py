"""Refusal of cells on which no answer could be trusted."""

import numpy as np

from cghdg_cli.errors import InputError
from cghdg_cli.mesh.cells import Cells
from cghdg_cli.mesh.mesh import FACE_SHAPES, Mesh
from cghdg_cli.reference.elements import lagrange, quadrature
from cghdg_cli.reference.shapes import normals
from cghdg_cli.runtime.arrays import group_by

_FLAT = 1e-11  # a Jacobian below this, with the cell's size as the unit, counts as zero


def jacobians(geometry: Cells) -> tuple[np.ndarray, np.ndarray]:
    """Determinants (c, q) inside the cells and (c, n) out to their rims, in units of their size."""
    shape, order = geometry.shape, geometry.order
    with np.errstate(invalid="ignore", divide="ignore"):
        scale = geometry.sizes()[:, None] ** -float(shape.dim)
        inside = geometry.determinants(quadrature(shape, 2 * order + 2)[0]) * scale
        return inside, geometry.determinants(lagrange(shape, order + 1).nodes) * scale


def tangled(inside: np.ndarray, rim: np.ndarray) -> np.ndarray:
    """(c,): where the `jacobians` change sign. They may vanish at a corner, as at a crack's tip."""
    sign = np.sign(inside.mean(1, keepdims=True))
    slack = 1e-6 * np.abs(inside).max(1, keepdims=True)
    return (sign * inside <= 0).any(1) | (sign * rim < -slack).any(1)


def _orientations(mesh: Mesh) -> np.ndarray:
    """The sign of each cell's Jacobian. Either will do, if it holds throughout the cell."""
    signs = []
    for cells, geometry in mesh.batches():
        inside, rim = jacobians(geometry)
        repeated = (np.diff(np.sort(mesh.vertices_of(cells), axis=1), axis=1) == 0).any(1)
        degenerate = repeated | ~(np.abs(inside).max(1) > _FLAT)
        for bad, fault in (
            (degenerate, "degenerate: it has no volume, or it lists a node twice"),
            (
                tangled(inside, rim),
                "tangled: it is inside out in places, or its nodes are out of order",
            ),
        ):
            if bad.any():
                cell = mesh.describe_cell(cells[bad.argmax()])
                remedy = "Mend it, mesh again, or export the mesh in another format."
                raise InputError(f"In the mesh, {cell} is {fault}. {remedy}")
        signs.append(np.sign(inside.mean(1)))
    return np.concatenate(signs)


def check_cells(mesh: Mesh) -> None:
    """Refuse a cell that is degenerate, tangled, or folded over its neighbour."""
    signs, faces = _orientations(mesh), mesh.faces
    inner = np.flatnonzero(faces.cells[:, 1] >= 0)
    facing = np.ones(len(inner))
    for side in (0, 1):
        cells = faces.cells[inner, side]
        for (index, corners), rows in group_by(mesh.block_of(cells), faces.corners[inner]):
            handedness = normals(mesh.blocks[index].shape, FACE_SHAPES[corners])[1]
            facing[rows] *= signs[cells[rows]] * handedness[faces.placements[inner[rows], side]]
    if (facing > 0).any():
        a, b = (mesh.describe_cell(cell) for cell in faces.cells[inner[facing.argmax()]])
        raise InputError(
            f"The mesh is tangled: {a} and {b} lie on the same side of the face between them, "
            "so they overlap. Mend them or mesh again."
        )
