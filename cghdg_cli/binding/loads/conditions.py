"""A case's boundary conditions, each as something fixed or as a load."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from cghdg_cli.binding.fields import components, turns
from cghdg_cli.binding.loads.rigid_faces import rigid_faces
from cghdg_cli.binding.nodal import given_field
from cghdg_cli.case.rules import CONDITIONS
from cghdg_cli.case.schema import CaseModel
from cghdg_cli.errors import InputError, Key
from cghdg_cli.fem.overlap import facets
from cghdg_cli.fem.sides import face_measures, face_points
from cghdg_cli.mesh.mesh import place
from cghdg_cli.problem.problem import FaceField, Field, Fixed, Load, Problem
from cghdg_cli.problem.ties import coverage

_SKEW = 1e-3  # radians by which the normals of one plane may differ, for rounded coordinates


@dataclass(frozen=True)
class Stated:
    """A condition, and where the case states it."""

    key: Key
    condition: Fixed | Load


class _Builder:
    """Each method is named after the key that it reads."""

    def __init__(
        self, problem: Problem, names: list[dict[str, float]], faces: np.ndarray, key: Key
    ) -> None:
        self.problem, self.names, self.faces, self.key = problem, names, faces, key
        self.m = problem.physics.components

    def _field(self, entries: list[Any], flux: bool = False) -> FaceField:
        """Missing entries are zero, and `exact` ones are the exact field, or its `flux`."""
        problem, key = self.problem, self.key
        from_exact = np.array([entry == "exact" for entry in entries])

        @cache
        def compiled(domain: int) -> Field:
            if from_exact.any() and not problem.domains[domain].exact:
                raise InputError(
                    f"domain '{problem.domains[domain].name}' has no exact solution. Give `exact` "
                    "there, or at the top of the case.",
                    key,
                )
            texts = [0 if entry in (None, "exact") else entry for entry in entries]
            return given_field(texts, self.names[domain], problem.mesh.dim, key)

        def field(x: np.ndarray, normals: np.ndarray, domain: int) -> np.ndarray:
            values, exact = compiled(domain)(x), problem.domains[domain].exact
            if exact and from_exact.any():
                known = (
                    problem.physics.traction(exact.stress(x), normals) if flux else exact.field(x)
                )
                values = np.where(from_exact, known, values)
            return values

        for domain in np.unique(problem.face_domains(self.faces)):
            compiled(int(domain))
        return field

    def _stiffnesses(self, entries: list[Any]) -> FaceField:
        field = self._field(entries)

        def checked(x: np.ndarray, normals: np.ndarray, domain: int) -> np.ndarray:
            if (negative := ((values := field(x, normals, domain)) < 0).any(-1)).any():
                raise InputError(
                    f"this is negative at {place(x[negative][0])}. It may not be.", self.key
                )
            return values

        return checked

    def displacement(self, value: Any) -> Fixed:
        entries = components(value, self.m, self.key)
        Q = np.diag([float(entry is not None) for entry in entries])
        return Fixed(
            self.faces, np.broadcast_to(Q, (len(self.faces), *Q.shape)), self._field(entries)
        )

    def traction(self, value: Any) -> Load:
        return Load(self.faces, self._field(components(value, self.m, self.key), flux=True))

    def force(self, value: Any) -> Load:
        area = face_measures(self.problem.mesh, self.faces, self.problem.depth).sum()
        entries = components(value, self.m, self.key)
        return Load(self.faces, self._field([entry and float(entry / area) for entry in entries]))

    temperature, heat_flux, heat_flow = displacement, traction, force

    def moment(self, value: Any) -> Load:
        """The traction w × (x - centroid) that has this moment, and no net force."""
        physics = self.problem.physics
        moment = np.nan_to_num(turns(value, physics, self.key))
        points, weights = face_points(self.problem.mesh, self.faces, self.problem.depth)
        centroid = weights @ points / weights.sum()

        def arms(x: np.ndarray) -> np.ndarray:
            return physics.rigid_motions(x - centroid)[..., self.m :]

        inertia = np.einsum("p,pia,pib->ab", weights, arms(points), arms(points))
        w = np.linalg.solve(inertia, moment)
        return Load(self.faces, lambda x, normals, domain: arms(x) @ w)

    def pressure(self, value: Any) -> Load:
        field = self._field([value])
        return Load(self.faces, lambda x, normals, domain: -field(x, normals, domain) * normals)

    def convection(self, value: Any) -> Load:
        coefficient, ambient = self._stiffnesses([value.coefficient]), self._field([value.ambient])
        return Load(
            self.faces,
            lambda *at: coefficient(*at) * ambient(*at),
            lambda *at: coefficient(*at)[..., None],
        )

    def spring(self, value: Any) -> Load:
        identity = np.eye(self.m)
        if not isinstance(value, dict) or not value.keys() <= {"normal", "tangential"}:
            entries = value if isinstance(value, list | dict) else [value] * self.m
            by_axis = self._stiffnesses(components(entries, self.m, self.key))
            return Load(self.faces, stiffness=lambda *at: by_axis(*at)[..., None] * identity)
        local = self._stiffnesses([value.get("normal"), value.get("tangential")])

        def stiffness(x: np.ndarray, normals: np.ndarray, domain: int) -> np.ndarray:
            k, along = (
                local(x, normals, domain)[..., None],
                normals[..., None] * normals[..., None, :],
            )
            return k[..., :1, :] * along + k[..., 1:, :] * (identity - along)

        return Load(self.faces, stiffness=stiffness)

    def symmetry(self, _: bool) -> Fixed:
        """Its faces may lie in several planes, if those are parallel or at right angles."""
        surface = facets(self.problem.mesh, self.faces)
        normals, left = surface.normals.copy(), np.ones(len(self.faces), dtype=bool)
        bent = surface.warp > _SKEW * surface.measures ** (1 / (self.m - 1))
        while left.any() and not bent.any():
            cosine = normals @ normals[np.argmax(left * surface.measures)]
            parallel = left & (1 - cosine**2 < _SKEW**2)
            bent = left & ~parallel & (np.abs(cosine) > _SKEW)
            # One normal for the whole plane, so that its nodes are not held along it by noise.
            mean = (np.sign(cosine) * surface.measures)[parallel] @ normals[parallel]
            normals[parallel], left = mean / np.linalg.norm(mean), left & ~parallel
        if bent.any():
            raise InputError(
                f"symmetry needs a flat boundary, and this one turns at "
                f"{self.problem.mesh.describe_face(self.faces[bent.argmax()])}. Give each plane a "
                "boundary of its own; on a curved one, use a stiff `spring: {normal: ...}`.",
                self.key,
            )
        return Fixed(self.faces, normals[:, :, None] * normals[:, None], self._field([0] * self.m))


def data_field(
    problem: Problem, names: list[dict[str, float]], faces: np.ndarray, key: Key, entries: list[Any]
) -> FaceField:
    """Expressions, or `exact`, for each component of the field on these faces."""
    return _Builder(problem, names, faces, key)._field(entries)


def layer_stiffness(
    problem: Problem, names: list[dict[str, float]], faces: np.ndarray, key: Key, value: Any
) -> FaceField | None:
    """An interface's `stiffness` or `conductance` on these faces, as a matrix."""
    builder = _Builder(problem, names, faces, key)
    if builder.m > 1:
        return builder.spring(value).stiffness
    conductance = builder._stiffnesses([value])
    return lambda *at: conductance(*at)[..., None]


def _acting_faces(
    problem: Problem, faces: np.ndarray, partly_tied: np.ndarray, key: Key
) -> np.ndarray:
    mesh = problem.mesh
    if len(inner := faces[mesh.faces.cells[faces, 1] >= 0]):
        raise InputError(
            f"the group of boundary '{key[1]}' holds {len(inner)} interior faces, such as "
            f"{mesh.describe_face(inner[0])}. A condition acts on outer faces only: choose a group "
            "without the others, or use `where`.",
            key,
        )
    if len(shared := np.intersect1d(faces, partly_tied)):
        raise InputError(
            f"{mesh.describe_face(shared[0])} is partly tied to another domain, so it cannot take "
            "a condition too. Put mesh lines along the rim of the interface, or leave it out.",
            key,
        )
    return np.setdiff1d(faces, problem.axis_faces)


def _is_idle_on_axis(name: str, value: Any) -> bool:
    """Whether the condition only says what holds on the axis anyway."""
    zero = value in (0, {"x": 0}, [0, 0]) and name not in ("temperature", "displacement")
    return name == "symmetry" or zero or (name, value) == ("displacement", {"x": 0})


def _stated(
    problem: Problem,
    names: list[dict[str, float]],
    name: str,
    model: CaseModel,
    partly_tied: np.ndarray,
) -> Iterator[Stated]:
    spec = model.boundaries[name]
    for kind in CONDITIONS[problem.physics.name]:
        if (value := getattr(spec, kind)) is None or value is False:
            continue
        key = ("boundaries", name, kind)
        faces = _acting_faces(problem, problem.boundaries[name], partly_tied, key)
        if len(faces) and kind == "rigid":
            yield Stated(key, rigid_faces(problem, model, faces, name))
        elif len(faces):
            yield Stated(key, getattr(_Builder(problem, names, faces, key), kind)(value))
        elif not _is_idle_on_axis(kind, value):
            message = "this boundary lies on the axis, which has no area to act on. Remove it."
            raise InputError(message, key)


def with_conditions(
    problem: Problem, model: CaseModel, names: list[dict[str, float]]
) -> tuple[Problem, list[Stated]]:
    """The problem, whose boundaries are already chosen, with what acts on them."""
    partly_tied = coverage(problem.mesh, problem.ties)[1]
    stated = [
        each
        for name in model.boundaries
        for each in _stated(problem, names, name, model, partly_tied)
    ]
    fixed = [each.condition for each in stated if isinstance(each.condition, Fixed)]
    loads = [each.condition for each in stated if isinstance(each.condition, Load)]
    return replace(problem, fixed=fixed, loads=loads), stated
