"""Every repair, in its order."""

from dataclasses import replace

import numpy as np

from cghdg_cli.mesh.mesh import Mesh
from cghdg_cli.mesh.raw import Group
from cghdg_cli.mesh.repair.bulges import Bulges
from cghdg_cli.mesh.repair.collapsed import simplify
from cghdg_cli.mesh.repair.merge import merge, pinch_warnings
from cghdg_cli.mesh.repair.split import split
from cghdg_cli.mesh.repair.straighten import straighten
from cghdg_cli.mesh.validity import check_cells


def _true_faces(mesh: Mesh, group: Group, warnings: list[str]) -> Group:
    faces = mesh.find_faces(group.members)
    if strays := int((faces < 0).sum()):
        warnings.append(
            f"{strays} of the {len(faces)} elements in the mesh group '{group.name}' are not "
            "faces of any cell, and are left out of it."
        )
    return replace(group, members=mesh.faces.vertices[np.unique(faces[faces >= 0])])


def mend(given: Mesh, warnings: list[str], distance: float | None = None) -> Mesh:
    """A mesh whose cells are sound and conform, or a refusal. `distance` merges nodes first."""
    mesh = merge(given, distance) if distance else given
    mesh = split(simplify(mesh), warnings, bool(distance))
    if mesh is not given and mesh.curved.any():
        mesh = Bulges.of(mesh).applied()
    mesh = straighten(mesh, warnings)
    check_cells(mesh)
    warnings += pinch_warnings(mesh)
    # In place, so that the faces need not be found again.
    mesh.boundaries[:] = [_true_faces(mesh, group, warnings) for group in mesh.boundaries]
    return mesh
