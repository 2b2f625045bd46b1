"""Refusal of two conditions that cannot both hold on one face."""

from contextlib import suppress
from itertools import combinations

import numpy as np

from cghdg_cli.binding.loads.conditions import Stated
from cghdg_cli.case.document import dotted
from cghdg_cli.errors import InputError
from cghdg_cli.fem.sides import sides
from cghdg_cli.linalg.constraints import pseudo_inverse
from cghdg_cli.problem.problem import FaceField, Fixed, Load, Problem
from cghdg_cli.reference.elements import quadrature

_NOISE = 1e-6


def _size(problem: Problem, value: FaceField, faces: np.ndarray) -> float:
    """The largest value at the centres of the faces' cells, for what is round-off on the faces."""
    size = 0.0
    for _, batch in sides(problem.mesh, faces, 0, problem.face_domains(faces)):
        normals = batch.at(batch.shape.centre[None]).normals
        domain = int(problem.domain_of[batch.cells[0]])
        with suppress(InputError):  # a condition need have no meaning off its faces
            inside = value(problem.mesh.centres[batch.cells, None], normals, domain)
            size = max(size, float(np.abs(inside).max()))
    return size


def _disagree(
    Q: np.ndarray, g: np.ndarray, other_Q: np.ndarray, other_g: np.ndarray, size: float
) -> np.ndarray:
    """Where no u has both Q u = Q g and the same for the other."""
    g, other_g = Q @ g[..., None], other_Q @ other_g[..., None]
    u = pseudo_inverse(Q + other_Q)[0] @ (g + other_g)
    scale = max(np.abs(g).max(), np.abs(other_g).max(), size)
    return (np.abs(Q @ u - g) > _NOISE * scale).any((1, 2, 3))


def _overruled(Q: np.ndarray, load: Load, at: tuple) -> np.ndarray:
    """Where the load pushes along a fixed direction, or has nothing but such directions."""
    lost = np.trace(Q[:, 0], axis1=1, axis2=2) > Q.shape[-1] - 0.5
    if load.value:
        value = load.value(*at)[..., None]
        lost |= (np.abs(Q @ value) > _NOISE * np.abs(value).max()).any((1, 2, 3))
    elif load.stiffness:
        spring = load.stiffness(*at)
        free = np.abs(spring - Q @ spring).max((1, 2, 3))
        lost |= free < _NOISE * np.abs(spring).max((1, 2, 3))
    return lost


def _clash(problem: Problem, fixed: Fixed, other: Fixed | Load) -> int | None:
    """A face on which the two contradict each other."""
    faces, own, others = np.intersect1d(fixed.faces, other.faces, return_indices=True)
    for rows, batch in sides(problem.mesh, faces, 0, problem.face_domains(faces)):
        sample = batch.at(quadrature(batch.shape, 4)[0])
        at = sample.x, sample.normals, int(problem.domain_of[batch.cells[0]])
        Q = fixed.directions[own[rows], None]
        if isinstance(other, Load):
            bad = _overruled(Q, other, at)
        else:
            size = max(_size(problem, each.value, batch.faces) for each in (fixed, other))
            other_Q = other.directions[others[rows], None]
            bad = _disagree(Q, fixed.value(*at), other_Q, other.value(*at), size)
        if bad.any():
            return int(batch.faces[bad.argmax()])
    return None


def refuse_contradictions(problem: Problem, stated: list[Stated]) -> None:
    # A rigid body takes the loads on its faces, and has a check of its own against supports.
    plain = [each for each in stated if not getattr(each.condition, "rigid", None)]
    for earlier, later in combinations(plain, 2):
        fixed, other = sorted(
            (earlier.condition, later.condition), key=lambda c: isinstance(c, Load)
        )
        if isinstance(fixed, Fixed) and (face := _clash(problem, fixed, other)) is not None:
            reason = (
                "what is fixed cannot be loaded too"
                if isinstance(other, Load)
                else "they prescribe different values"
            )
            raise InputError(
                f"this contradicts {dotted(earlier.key)} on {problem.mesh.describe_face(face)}: "
                f"{reason}. Remove one, or keep their faces apart; `where: rest` takes the faces "
                "that no other boundary has.",
                later.key,
            )
