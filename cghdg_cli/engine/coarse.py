"""The coarse space of the two-level preconditioner.

It has the continuous first-order fields, which drive CG nodes and traces alike. Where a material
would lock, it also has each trace face's mean normal displacement: λ acts only through the net
volume change of each cell, which the space then holds exactly.

Two kinds of domain have soft modes that no small space holds, so all their unknowns are coarse:

- CG on a locking material, where they are all the fields without divergence;
- elastic HDG in 2D on a fine mesh. Its traces have about as many unknowns as the stress has
  conditions on them, which leaves mechanisms that τ alone resists. Iterations would grow like
  (τ h / m)^(-1/2). A *lean* space, for when memory is short, accepts that.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from cghdg_cli.linalg.constraints import Constraints
from cghdg_cli.linalg.multilevel.twolevel import CoarseSpace
from cghdg_cli.methods.space import Space
from cghdg_cli.problem.problem import Domain, Problem
from cghdg_cli.reference.elements import lagrange
from cghdg_cli.reference.shapes import cross

_SOFT = 0.5  # τ h / m


def _hats(space: Space, wanted: np.ndarray) -> sparse.csr_array:
    """(nodes, vertices): the first-order functions at the wanted nodes."""
    rows, columns, values = [np.empty(0, np.int32)], [np.empty(0, np.int32)], [np.empty(0)]
    wanted = wanted.copy()
    for basis, nodes, vertices in space.carriers():
        for local, hats in enumerate(lagrange(basis.shape, 1).values(basis.nodes)):
            own, first = np.unique(nodes[:, local], return_index=True)
            own, first = own[wanted[own]], first[wanted[own]]
            wanted[own] = False
            for corner in np.flatnonzero(np.abs(hats) > 1e-12):
                rows.append(own)
                columns.append(vertices[first, corner].astype(np.int32))
                values.append(np.full(len(own), hats[corner]))
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    return sparse.csr_array(entries, shape=(space.count, len(space.problem.mesh.points)))


def _faces_beside(space: Space, chosen: list[bool]) -> np.ndarray:
    """The faces with a trace that acts on one of the chosen domains."""
    problem = space.problem
    beside = np.array([*chosen, False])[problem.domain_of[problem.mesh.faces.cells]].any(1)
    for tie in problem.ties:
        beside[tie.overlaps.faces[:, 0]] |= chosen[tie.domains[1]]
    return np.flatnonzero(beside & (space.trace_degree > 0))


def _has_soft_modes(problem: Problem, domain: Domain, lean: bool) -> bool:
    if not domain.hybrid:
        return domain.material.locks
    if lean or domain.method != "hdg" or problem.physics.components != 2:
        return False
    h = np.sqrt(problem.mesh.measures[domain.cells].mean())
    return bool(h * domain.tau < _SOFT * domain.material.modulus)


def whole_nodes(space: Space, lean: bool = False) -> np.ndarray:
    """Those of the domains with soft modes, and of the traces that act on them."""
    whole = [_has_soft_modes(space.problem, domain, lean) for domain in space.problem.domains]
    found = np.zeros(space.count, dtype=bool)
    if not any(whole):
        return found
    for patch in space.patches:
        found[patch.nodes] |= whole[patch.domain]
    for _, nodes, _ in space.traces(_faces_beside(space, whole)):
        found[nodes] = True
    return found


def _normal_modes(space: Space, wanted: np.ndarray) -> Iterator[sparse.csr_array]:
    """(unknowns, faces): the normal, as a constant on each face of a locking domain."""
    problem, m = space.problem, space.problem.physics.components
    faces = _faces_beside(space, [domain.material.locks for domain in problem.domains])
    for basis, nodes, vertices in space.traces(faces):
        keep = wanted[nodes[:, 0]]
        slopes = lagrange(basis.shape, 1).gradients(basis.shape.centre)
        normal = cross(slopes @ problem.mesh.points[vertices[keep]])
        normal /= np.linalg.norm(normal, axis=1, keepdims=True)
        rows = (nodes[keep, :, None] * m + np.arange(m, dtype=np.int32)).ravel()
        starts = np.arange(len(normal) + 1, dtype=np.int32) * (len(basis) * m)
        entries = np.tile(normal, len(basis)).ravel(), rows, starts
        yield sparse.csc_array(entries, shape=(space.count * m, len(normal))).tocsr()


def coarse_space(space: Space, constraints: Constraints, lean: bool) -> CoarseSpace:
    m = space.problem.physics.components
    whole = whole_nodes(space, lean)
    own = sparse.eye_array(space.count, format="csc")[:, np.flatnonzero(whole)]
    hats = _hats(space, ~whole)
    scalar = sparse.hstack([hats, own], format="csr")
    columns = [
        sparse.kron(scalar, sparse.eye_array(m), format="csr"),
        *_normal_modes(space, ~whole),
    ]
    return CoarseSpace.within(sparse.hstack(columns, format="csr"), constraints)
