"""Loads in a domain's volume: its weight, the centrifugal force, and the heat made in it."""

from dataclasses import dataclass, replace

import numpy as np

from cghdg_cli.binding.fields import finite_field, numbers
from cghdg_cli.case.schema import CaseModel, Spin
from cghdg_cli.errors import InputError
from cghdg_cli.expressions.parser import parse
from cghdg_cli.fem.sample import in_cells
from cghdg_cli.physics.physics import Physics
from cghdg_cli.problem.problem import Domain, Field, Problem
from cghdg_cli.runtime.arrays import group_by


@dataclass(frozen=True)
class Acceleration:
    """That of gravity and of a steady rotation: g + |ω|² times the distance from the axis."""

    gravity: np.ndarray  # (d,)
    omega: np.ndarray  # (3,)
    point: np.ndarray  # (3,) on the axis

    def __call__(self, x: np.ndarray) -> np.ndarray:
        dim = len(self.gravity)
        pull = self.omega @ self.omega * np.eye(3) - np.outer(self.omega, self.omega)
        return self.gravity + (x - self.point[:dim]) @ pull[:dim, :dim]


def _spin(spin: Spin, physics: Physics) -> tuple[np.ndarray, np.ndarray]:
    """ω, and a point of its axis."""
    for name in ("axis", "point"):
        if len(getattr(spin, name) or "xyz") < physics.dim:
            raise InputError("the mesh is 3D, so give 3 coordinates.", ("spin", name))
    axis = np.r_[spin.axis or ([0, 1] if physics.axisymmetric else [0, 0, 1]), 0.0][:3]
    point = np.r_[spin.point or [0, 0], 0.0][:3]
    if not axis.any():
        raise InputError("the axis is zero. Give a direction.", ("spin", "axis"))
    if physics.axisymmetric and (axis[[0, 2]].any() or point[[0, 2]].any()):
        message = "a body of revolution can only spin about y. Remove `axis` and `point`."
        raise InputError(message, ("spin",))
    if physics.dim == 2 and axis[:2].any() and (axis[2] or point[2]):
        message = "in 2D the axis must be z, or lie in the plane. Change it, or use a 3D mesh."
        raise InputError(message, ("spin", "axis"))
    return spin.speed * axis / np.linalg.norm(axis), point


def acceleration(model: CaseModel, physics: Physics) -> Acceleration | None:
    if physics.name == "heat" or (model.gravity is None and model.spin is None):
        return None
    gravity = np.nan_to_num(numbers(model.gravity, physics.dim, ("gravity",)))
    if physics.axisymmetric and gravity[0]:
        message = "in axisymmetry it can only act along y, the axis. Write it as [0, g]."
        raise InputError(message, ("gravity",))
    return Acceleration(gravity, *(_spin(model.spin, physics) if model.spin else np.zeros((2, 3))))


def _with_source(domain: Domain, added: Field) -> Domain:
    own = domain.source
    return replace(domain, source=lambda cells, at: added(at.x) + (own(cells, at) if own else 0))


def _volume(problem: Problem, cells: np.ndarray) -> float:
    blocks = group_by(problem.mesh.block_of(cells))
    samples = (in_cells(problem.mesh.geometry(cells[rows]), 2, problem.depth) for _, rows in blocks)
    return float(sum(sample.weights.sum() for sample in samples))


def _loaded(model: CaseModel, problem: Problem, domain: Domain, names: dict[str, float]) -> Domain:
    spec, key, dim = model.domains[domain.name], ("domains", domain.name), problem.mesh.dim
    if problem.physics.name == "heat":
        if spec.heat_source is not None:
            at = (*key, "heat_source")
            formula = parse(spec.heat_source, names, dim, at)
            domain = _with_source(domain, finite_field([formula], at))
        if spec.power is not None:
            density = spec.power / _volume(problem, domain.cells)
            domain = _with_source(domain, lambda x: np.full((*x.shape[:-1], 1), density))
        return domain
    needing = [name for name in ("gravity", "spin", "modes") if getattr(model, name) is not None]
    if needing and domain.material.density is None:
        raise InputError(
            f"`{needing[0]}` needs the `density` of this material, which domain '{domain.name}' is "
            "made of. Add it, in units that match: steel has 7.85e-9 in N, mm and s. It may be 0.",
            ("materials", spec.material),
        )
    if (rho := domain.material.density) and (pull := acceleration(model, problem.physics)):
        return _with_source(domain, lambda x: rho * pull(x))
    return domain


def with_body_loads(problem: Problem, model: CaseModel, names: list[dict[str, float]]) -> Problem:
    domains = [_loaded(model, problem, *each) for each in zip(problem.domains, names)]
    return replace(problem, domains=domains)
