"""Refusal of a body that nothing holds. A direct solver would return numbers all the same."""

import numpy as np

from cghdg_cli.errors import InputError
from cghdg_cli.fem.sides import sides
from cghdg_cli.mesh.mesh import Mesh, place
from cghdg_cli.problem.problem import Problem
from cghdg_cli.problem.ties import Tie
from cghdg_cli.reference.elements import lagrange, quadrature
from cghdg_cli.runtime.arrays import components, group_by, sum_by, unique_rows

_FREE = 1e-11  # squared: supports that are in line to within 3e-6 of their spread hold no rotation
_MOST_HINGED = 400


def bodies(mesh: Mesh, ties: list[Tie]) -> np.ndarray:
    """A label for each cell, the same for all that faces or ties connect."""
    cells = mesh.faces.cells
    pairs = [cells[cells[:, 1] >= 0]] + [cells[tie.overlaps.faces, 0] for tie in ties]
    return components(mesh.cell_count, *np.vstack(pairs).T)


def _supports(problem: Problem) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cells (p,), points (p, d) and directions (p, m, m) in which something resists."""
    mesh, m = problem.mesh, problem.physics.components
    cells, points, directions = [np.empty(0, dtype=int)], [mesh.points[:0]], [np.empty((0, m, m))]

    def add(own: np.ndarray, x: np.ndarray, Q: np.ndarray) -> None:
        Q = np.broadcast_to(Q, (*x.shape[:2], m, m)).reshape(-1, m, m)
        size = np.abs(Q).max((1, 2))
        cells.append(np.repeat(own, x.shape[1])[size > 0])
        points.append(x.reshape(-1, mesh.dim)[size > 0])
        directions.append(Q[size > 0] / size[size > 0, None, None])

    for fixed in problem.fixed:
        for rows, batch in sides(mesh, fixed.faces):
            add(
                batch.cells,
                batch.at(lagrange(batch.shape, 1).nodes).x,
                fixed.directions[rows, None],
            )
    for load in problem.loads:
        if load.stiffness:
            for _, batch in sides(mesh, load.faces, 0, problem.face_domains(load.faces)):
                sample = batch.at(quadrature(batch.shape, 3)[0])
                domain = problem.domain_of[batch.cells[0]]
                add(batch.cells, sample.x, load.stiffness(sample.x, sample.normals, domain))
    return np.concatenate(cells), np.concatenate(points), np.concatenate(directions)


def _hinges(problem: Problem, body: np.ndarray) -> np.ndarray:
    """(h, 3): two bodies, and a vertex at which their CG cells share unknowns."""
    mesh, listed = problem.mesh, [np.empty((0, 3), dtype=int)]
    for domain in problem.domains if body.max() > 0 else []:
        if not domain.hybrid:
            for _, rows in group_by(mesh.block_of(domain.cells)):
                cells = domain.cells[rows]
                columns = np.broadcast_arrays(
                    mesh.vertices_of(cells), domain.degree, body[cells, None]
                )
                listed.append(np.stack(columns, axis=-1).reshape(-1, 3))
    table = np.vstack(listed)
    table = table[unique_rows(table)[0]]
    same = np.flatnonzero((table[1:, :2] == table[:-1, :2]).all(1))
    return np.column_stack([table[same, 2], table[same + 1, 2], table[same, 0]])


def _name_motion(problem: Problem, free: np.ndarray, centre: np.ndarray, size: float) -> str:
    """Words for the span of the free motions (motions, count) of one body."""
    physics, m = problem.physics, problem.physics.components
    if m == 1:
        return "its temperature can shift by any constant. Give it a `temperature` or `convection`"
    remedy = ". Hold it with a `displacement`, `symmetry` or `spring`"
    if physics.axisymmetric:
        return "it is free to move along y" + remedy
    basis, weights, _ = np.linalg.svd(free, full_matrices=False)
    basis = basis[:, weights > 1e-6 * weights[0]]
    _, turning, mixing = np.linalg.svd(basis[m:])
    rotations = int((turning > 1e-6).sum())
    words = []

    def name_span(vectors: np.ndarray) -> str:
        vectors = np.linalg.qr(vectors)[0]
        axes = [axis for axis, row in zip("xyz", vectors) if np.linalg.norm(row) > 1 - 1e-6]
        named = axes if len(axes) == vectors.shape[1] else [place(v.round(4)) for v in vectors.T]
        return " and ".join(named)

    if rotations < basis.shape[1]:
        words.append("to move along " + name_span((basis @ mixing[rotations:].T)[:m]))
    if rotations and m == 3:
        words.append("to rotate about " + name_span((basis @ mixing[:rotations].T)[m:]))
    elif rotations:
        tx, ty, turn = basis @ mixing[0]
        pivot = centre + size * (np.array([-ty, tx]) / turn).round(9)
        words.append("to rotate" + ("" if words else f" about {place(pivot)}"))
    return "it is free " + ", and ".join(words) + remedy


def check_held(problem: Problem) -> None:
    """Look for a rigid motion of each body that no support, and no shared vertex, resists."""
    mesh, physics = problem.mesh, problem.physics
    body = bodies(mesh, problem.ties)
    count = body.max() + 1
    cells, x, Q = _supports(problem)
    hinges = _hinges(problem, body)
    at_hinge = mesh.points[hinges[:, 2]]
    # Motions are measured about each body's supports, so a long body on a short base is held.
    owner, spots = (
        np.r_[body[cells], hinges[:, 0], hinges[:, 1]],
        np.vstack([x, at_hinge, at_hinge]),
    )
    number = np.maximum(np.bincount(owner, minlength=count), 1)
    centre = sum_by(owner, spots, count) / number[:, None]
    size = np.sqrt(sum_by(owner, ((spots - centre[owner]) ** 2).sum(1), count) / number)
    size = np.where(size > 1e-12 * mesh.size, size, mesh.size)

    def motions(own: np.ndarray, points: np.ndarray) -> np.ndarray:
        return physics.rigid_motions((points - centre[own]) / size[own, None])  # (p, i, r)

    R = motions(body[cells], x)
    grams = sum_by(body[cells], R.swapaxes(1, 2) @ Q @ R, count) / number[:, None, None]
    r = grams.shape[1]
    loose = np.linalg.eigvalsh(grams)[:, 0] <= _FREE
    cluster = components(count, hinges[:, 0], hinges[:, 1])
    for label in np.unique(cluster[loose]):
        members = np.flatnonzero(cluster == label)
        if len(members) > _MOST_HINGED:
            raise InputError(
                f"{len(members)} bodies hang together by single vertices or edges, and too many to "
                "check that they are held. Mesh them so that they share faces.",
                ("mesh",),
            )
        joined = np.zeros((len(members), len(members), r, r))
        joined[np.diag_indices(len(members))] = grams[members]
        own = cluster[hinges[:, 0]] == label
        ends = [
            (np.searchsorted(members, b), sign * motions(b, at_hinge[own]))
            for b, sign in zip(hinges[own, :2].T, (1, -1))
        ]
        for a, Ra in ends:
            for b, Rb in ends:
                np.add.at(joined, (a, b), Ra.swapaxes(1, 2) @ Rb)
        values, vectors = np.linalg.eigh(joined.swapaxes(1, 2).reshape(len(members) * r, -1))
        free = vectors[:, values <= _FREE].reshape(len(members), r, -1)
        if free.size:
            worst = np.linalg.norm(free, axis=(1, 2)).argmax()
            culprit = members[worst]
            inside = np.flatnonzero(body == culprit)
            names = [f"'{problem.domains[d].name}'" for d in np.unique(problem.domain_of[inside])]
            which = f" (the part with {mesh.describe_cell(inside[0])})" if count > 1 else ""
            motion = _name_motion(problem, free[worst], centre[culprit], size[culprit])
            joining = ", or tie it to its neighbour under `interfaces`" if count > 1 else ""
            raise InputError(
                f"Nothing holds the body made of domain{'s' * (len(names) > 1)} "
                f"{', '.join(names)}{which}: {motion} boundary{joining}.",
                ("boundaries",),
            )
