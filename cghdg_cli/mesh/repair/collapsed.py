"""Cells that list a node more than once, read as the simpler cells that they are."""

from collections import Counter
from functools import cache
from itertools import permutations

import numpy as np

from cghdg_cli.mesh.mesh import Mesh
from cghdg_cli.mesh.repair.cuts import Cut, Pattern, apply_cuts, patterns
from cghdg_cli.reference.shapes import LINE, QUAD, TETRA, TRIANGLE, WEDGE, Shape, normals, parts
from cghdg_cli.runtime.arrays import group_by


def repeating(vertices: np.ndarray) -> np.ndarray:
    """(...,): which rows of `vertices` (..., v) list one twice."""
    return (np.diff(np.sort(vertices), axis=-1) == 0).any(-1)


@cache
def surface(shape: Shape, pattern: Pattern) -> list[list[int]]:
    """The faces that are left of a solid, each anticlockwise from outside; none if it is flat."""
    faces = []
    for face in shape.face_shapes:
        handedness = normals(shape, face)[1][:: len(face.symmetries)]
        for local, hand in zip(parts(shape, face), handedness):
            ring = [pattern[v] for v in (local[[0, 1, 3, 2]] if face is QUAD else local)]
            ring = [v for v, before in zip(ring, ring[-1:] + ring) if v != before][:: int(hand)]
            if len(set(ring)) < len(ring):
                return []
            faces += [ring] * (len(ring) > 2)
    edges = Counter((a, b) for ring in faces for a, b in zip(ring, ring[1:] + ring))
    closed = all(count == 1 == edges[b, a] for (a, b), count in edges.items())
    sphere = len(set(pattern)) - len(edges) // 2 + len(faces) == 2
    return faces if closed and sphere and len(set(map(frozenset, faces))) > 3 else []


@cache
def simpler(shape: Shape, pattern: Pattern) -> tuple[Shape, tuple[int, ...]] | None:
    """The triangle, tetrahedron or wedge that a collapsed cell is, with its vertices."""
    distinct = tuple(sorted(set(pattern)))
    if shape is QUAD:
        neighbours = any(pattern[a] == pattern[b] for a, b in parts(QUAD, LINE))
        return (TRIANGLE, distinct) if len(distinct) == 3 and neighbours else None
    if shape.simplex:
        return None
    # LS-DYNA's tetrahedron, 1 2 3 4 4 4 4 4, is one by convention rather than by its faces.
    if len(distinct) == 4 and (surface(shape, pattern) or max(Counter(pattern).values()) == 5):
        return TETRA, distinct
    if len(distinct) == 6:
        faces = set(map(frozenset, surface(shape, pattern)))
        for listed in permutations(distinct):
            if faces == set(map(frozenset, surface(WEDGE, listed))):
                return WEDGE, listed
    return None


def simplify(mesh: Mesh) -> Mesh:
    """Pyramids and the like stay collapsed, to be split. So do flat cells, to be refused."""
    cuts = []
    for index, block in enumerate(mesh.blocks):
        rows = np.flatnonzero(repeating(block.vertices))
        for pattern, alike in group_by(*patterns(block.vertices[rows]).T):
            if found := simpler(block.shape, pattern):
                cuts.append(Cut(index, rows[alike], pattern, found[0], (found[1],)))
    return apply_cuts(mesh, cuts) if cuts else mesh
