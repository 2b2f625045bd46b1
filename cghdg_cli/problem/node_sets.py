"""The faces that a node set stands for, and what is lost or guessed on the way."""

from collections.abc import Iterator

import numpy as np

from cghdg_cli.fem.sides import face_centres
from cghdg_cli.mesh.mesh import Mesh, place
from cghdg_cli.mesh.raw import Group
from cghdg_cli.runtime.arrays import components, find_rows, ranges

_SMOOTH = 0.4  # the least cosine between the normals of two faces of one surface


def faces_of_nodes(mesh: Mesh, group: Group, outer: np.ndarray) -> np.ndarray:
    """A set that completes no face may be of corners only, and is then taken by those."""
    whole = mesh.faces_in(group, outer)
    return whole if len(whole) else mesh.faces_within(group.members, outer)


def _listed(mesh: Mesh, group: Group) -> np.ndarray:
    """The members that the file lists, as against those that refinement has added."""
    if not len(group.points):
        return group.members
    given, own = (
        np.rint((x - mesh.points[0]) / (1e-8 * mesh.size)).clip(-1e9, 1e9).astype(np.int64)
        for x in (group.points, mesh.points[group.members])
    )
    return group.members[find_rows(given, own) >= 0]


def differ(mesh: Mesh, sets: list[tuple[Group, np.ndarray]], faces: np.ndarray) -> bool:
    """Whether node sets, each given with its own faces, mark another place than `faces` do."""
    if not sets:
        return False
    vertices = np.setdiff1d(mesh.faces.vertices[faces], [-1])
    marked = [np.intersect1d(_listed(mesh, g), mesh.faces.vertices[own]) for g, own in sets]
    members = np.hstack([group.members for group, _ in sets])
    return not (np.isin(np.hstack(marked), vertices).all() and np.isin(vertices, members).all())


def _implied(mesh: Mesh, faces: np.ndarray, listed: np.ndarray) -> np.ndarray:
    """The faces of smooth surfaces that have no listed vertex to themselves."""
    face, corner = np.nonzero(mesh.faces.vertices[faces] >= 0)
    vertex = mesh.faces.vertices[faces][face, corner]
    order = np.argsort(vertex, kind="stable")
    face, vertex = face[order], vertex[order]
    # Each face at a vertex, with each one before it there.
    first = np.searchsorted(vertex, vertex)
    before = np.arange(len(vertex)) - first
    a, b = np.repeat(face, before), face[ranges(first, before)]
    normals = face_centres(mesh, faces)[1]
    smooth = (normals[a] * normals[b]).sum(1) > _SMOOTH
    surface = components(len(faces), a[smooth], b[smooth])
    shared = np.isin(vertex, vertex[surface[face] != surface[face[first]]])
    return faces[~np.isin(surface, surface[face[~shared & np.isin(vertex, listed)]])]


def node_set_doubts(mesh: Mesh, group: Group, own: np.ndarray, chosen: np.ndarray) -> Iterator[str]:
    """`own` are the set's faces, and `chosen` all those of the boundary that it is part of."""
    listed = _listed(mesh, group)
    lone = mesh.points[np.setdiff1d(listed, mesh.faces.vertices[chosen])]
    if len(lone := np.vstack([lone, *group.points[group.loose]])):
        yield (
            f"{len(lone):,} of the nodes in the node set '{group.name}', such as that at "
            f"{place(lone[0])}, complete no outer face, and are left out. To hold or load single "
            "nodes, put them under `points`."
        )
    # Mid-side nodes would say which faces are meant.
    if len(group.points) <= len(listed) and len(implied := _implied(mesh, own, listed)):
        yield (
            f"the node set '{group.name}' also takes {mesh.describe_face(implied[0])}, though all "
            "its nodes belong to the surfaces around it, as where the mesh is one cell thick. If "
            "such faces are not meant, use a group of faces, or `where`."
        )
