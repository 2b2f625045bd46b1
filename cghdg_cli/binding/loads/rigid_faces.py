"""Boundaries that move as one rigid body."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from cghdg_cli.binding.fields import numbers, refuse_loaded_support, turns
from cghdg_cli.binding.loads.body_loads import acceleration
from cghdg_cli.case.schema import CaseModel
from cghdg_cli.errors import InputError, Key
from cghdg_cli.fem.sides import face_points, sides
from cghdg_cli.mesh.mesh import place
from cghdg_cli.physics.physics import Physics
from cghdg_cli.problem.problem import Fixed, Problem, Rigid

_ROUNDING = 1e-6  # of coordinates, beside the faces' size
_SKEW = 1e-3  # radians by which a support's direction may be out


def _motions(physics: Physics, along: Any, about: Any, keys: tuple[Key, Key]) -> np.ndarray:
    """(r,): a displacement and a rotation, or a force and a moment. NaN is what is not given."""
    vector = numbers(along, physics.dim, keys[0])
    if physics.axisymmetric and np.nan_to_num(vector[0]):
        raise InputError("a rigid body of revolution moves only along y. Remove x.", keys[0])
    return np.r_[vector[physics.axisymmetric :], turns(about, physics, keys[1])]


def _inertia(value: Any, physics: Physics, key: Key) -> np.ndarray:
    if physics.dim == 2:
        tensor = np.diag(np.nan_to_num(turns(value, physics, key)))
    elif isinstance(value, list):
        shape = {len(row) if isinstance(row, list) else 0 for row in value}
        if len(value) != 3 or shape not in ({0}, {3}):
            raise InputError("give three values, or a 3 × 3 tensor.", key)
        tensor = np.diag(value) if shape == {0} else np.array(value)
    else:
        tensor = np.eye(3) * (value or 0.0)
    size = 1e-9 * np.abs(tensor).max(initial=0)
    if (np.abs(tensor - tensor.T) > size).any() or (np.linalg.eigvalsh(tensor) < -size).any():
        raise InputError("an inertia is symmetric, and negative about no axis. Check it.", key)
    return tensor


def _felt(motions: np.ndarray, along: np.ndarray, key: Key) -> np.ndarray:
    """(r,): which of the motions (p, m, r) move the faces along these axes."""
    columns = motions[:, along].reshape(-1, motions.shape[2])
    sizes = np.linalg.norm(columns, axis=0)
    felt = sizes > _ROUNDING * np.linalg.norm(motions, axis=(0, 1))
    unit = columns[:, felt] / sizes[felt]
    if not along.all() and (not felt.any() or np.linalg.matrix_rank(unit, _ROUNDING) < felt.sum()):
        raise InputError(
            "along these axes alone, the faces cannot tell all the body's motions apart. Put `at` "
            "in their plane, or add an axis.",
            key,
        )
    return felt | along.all()


def rigid_faces(problem: Problem, model: CaseModel, faces: np.ndarray, name: str) -> Fixed:
    physics, spec, key = (
        problem.physics,
        model.boundaries[name].rigid,
        ("boundaries", name, "rigid"),
    )
    assert spec
    x, weights = face_points(problem.mesh, faces, problem.depth)
    at = weights @ x / weights.sum() * ([0, 1] if physics.axisymmetric else 1)
    if spec.at:
        at = numbers(spec.at, physics.dim, (*key, "at"))
    motion = _motions(
        physics, spec.displacement, spec.rotation, ((*key, "displacement"), (*key, "rotation"))
    )
    load = _motions(physics, spec.force, spec.moment, ((*key, "force"), (*key, "moment")))
    free, moves = np.isnan(motion), physics.dim - physics.axisymmetric
    refuse_loaded_support(~free[:moves], load[:moves], (*key, "force"))
    refuse_loaded_support(~free[moves:], load[moves:], (*key, "moment"))
    inertia, weight = spec.mass * np.eye(len(free)), np.zeros(len(free))
    inertia[moves:, moves:] = _inertia(spec.inertia, physics, (*key, "inertia"))
    if pull := acceleration(model, physics):
        weight[:moves] = spec.mass * pull(at)[-moves:]
        if physics.dim == 3:
            weight[3:] = -np.cross(pull.omega, inertia[3:, 3:] @ pull.omega)
    along = np.isin(list("xyz"[: physics.dim]), spec.along or list("xyz"))
    felt = _felt(physics.rigid_motions(x - at), along, (*key, "along"))
    if (np.nan_to_num(load) + weight)[~felt].any():
        raise InputError("it bears a load in a motion that its faces do not follow.", key)
    rigid = Rigid(
        name,
        at,
        free & felt,
        np.nan_to_num(load),
        weight,
        inertia,
        felt & spec.stiffness,
        along,
        ~free & felt,
        spec.stiffness,
    )
    return Fixed(
        faces,
        np.broadcast_to(np.diag(along * 1.0), (len(faces), physics.dim, physics.dim)),
        lambda x, normals, domain: physics.rigid_motions(x - at) @ np.nan_to_num(motion),
        rigid,
    )


def _supports_at(
    problem: Problem, own: Fixed
) -> Iterator[tuple[str, np.ndarray, np.ndarray, np.ndarray]]:
    """Each other support on the faces' vertices: its name, and x (p, d), Q (p, m, m), g (p, m)."""
    mesh = problem.mesh
    vertices = np.setdiff1d(mesh.faces.vertices[own.faces], [-1])
    for other in problem.fixed:
        near = np.flatnonzero(np.isin(mesh.faces.vertices[other.faces], vertices).any(1))
        faces = other.faces[near if other is not own else near[:0]]
        for rows, batch in sides(mesh, faces, 0, problem.face_domains(faces)):
            names = [n for n, f in problem.boundaries.items() if np.isin(other.faces, f).all()]
            corners = batch.at(batch.shape.vertices)
            row, corner = np.nonzero(np.isin(mesh.faces.vertices[batch.faces], vertices))
            g = other.value(corners.x, corners.normals, problem.domain_of[batch.cells[0]])
            Q = other.directions[near[rows[row]]]
            yield f"boundary '{names[0]}'", corners.x[row, corner], Q, g[row, corner]
    for points in problem.points:
        x = mesh.points[np.intersect1d(points.nodes.members, vertices)]
        if len(x) and points.directions and points.value:
            g = points.value(x, problem.face_domains(own.faces[:1])[0])
            yield f"point '{points.name}'", x, points.directions(x), g


def _checked(problem: Problem, own: Fixed, rigid: Rigid, warnings: list[str]) -> Rigid:
    physics, key = problem.physics, ("boundaries", rigid.name, "rigid")
    moves = ["y"] if physics.axisymmetric else list("xyz"[: physics.dim])
    names = [f"displacement along {axis}" for axis in moves]
    names += [f"rotation about {axis}" for axis in "xyz"] if physics.dim == 3 else ["rotation"]
    spread = np.abs(
        physics.rigid_motions(face_points(problem.mesh, own.faces, problem.depth)[0] - rigid.at)
    )
    blocked = np.zeros(len(rigid.free), dtype=bool)
    for other, x, Q, g in _supports_at(problem, own):
        Q = Q * rigid.along
        moved = np.abs(Q @ physics.rigid_motions(x - rigid.at)).max((0, 1))
        blocked |= moved > _SKEW * spread.max((0, 1))
        meeting = f"it shares nodes with {other}, as at {place(x[0])}, which"
        if (clash := blocked & rigid.free).any():
            raise InputError(
                f"{meeting} blocks its free {' and '.join(np.array(names[: len(clash)])[clash])}. "
                "Prescribe that under `rigid`, as in `displacement: {x: 0}` or `rotation`, or keep "
                "the two apart.",
                key,
            )
        ours = own.value(x, x, 0)
        if np.abs(Q @ (ours - g)[..., None]).max() > _SKEW * max(
            np.abs(ours).max(), np.abs(g).max()
        ):
            raise InputError(
                f"{meeting} prescribes another motion there. Make them agree, or keep them apart.",
                key,
            )
    if rigid.stiffness and blocked.any():
        warnings.append(
            f"The stiffness of '{rigid.name}' has no entries for its "
            f"{' and '.join(np.array(names[: len(blocked)])[blocked])}: a support that shares its "
            "nodes blocks that. For the whole matrix, mesh the whole part."
        )
    return replace(rigid, probed=rigid.probed & ~blocked)


def with_rigid_checked(problem: Problem, warnings: list[str]) -> Problem:
    """Refuse a rigid body whose motion a support on its rim contradicts."""
    fixed = [
        replace(each, rigid=_checked(problem, each, each.rigid, warnings)) if each.rigid else each
        for each in problem.fixed
    ]
    return replace(problem, fixed=fixed)
