"""How much of a nearly incompressible material's λ its matrix keeps. A pressure takes the rest."""

from dataclasses import replace

import numpy as np

from cghdg_cli.case.schema import CaseModel
from cghdg_cli.errors import InputError
from cghdg_cli.fem.sides import face_measures
from cghdg_cli.physics.elasticity import KEPT_LAMBDA, keeping_lambda
from cghdg_cli.problem.problem import Domain, Problem
from cghdg_cli.problem.ties import coverage

_HARMLESS = 1e5  # λ / μ
_MOST_KEPT = 1e7  # λ₀ / μ
_WORTHWHILE = 10  # λ / λ₀, under which the digits saved are not worth the extra solves


def _slenderness(problem: Problem, index: int) -> float:
    """About a bonded layer's width over its thickness. It is small for a lip, which is free."""
    mesh, cells = problem.mesh, problem.domains[index].cells
    inside = problem.domain_of[mesh.faces.cells] == index
    faces = np.flatnonzero(inside[:, 0] != inside[:, 1])
    closed = [fixed.faces for fixed in problem.fixed] + [coverage(mesh, problem.ties)[0]]
    free = (mesh.faces.cells[faces, 1] < 0) & ~np.isin(
        faces, np.concatenate([*closed, problem.axis_faces])
    )
    areas = face_measures(mesh, faces)
    width = np.linalg.norm(
        np.ptp(mesh.points[np.setdiff1d(mesh.faces.vertices[faces], [-1])], axis=0)
    )
    by_shape = width * areas.sum() / (2 * mesh.measures[cells].sum())
    return float(min(by_shape, areas[~free].sum() / max(areas[free].sum(), 1e-300)))


def _limited(problem: Problem, model: CaseModel, index: int) -> Domain:
    domain = problem.domains[index]
    material, mu = domain.material, domain.material.modulus / 2
    if material.excess and not domain.hybrid:
        raise InputError(
            f"CG cannot take the incompressible material '{model.domains[domain.name].material}': "
            "it would lock solid. Use `method: hdg` or `auto`.",
            ("domains", domain.name, "method"),
        )
    if not domain.hybrid or (material.lam or 0) <= _HARMLESS * mu:
        return domain
    # The pressure's steps are few if λ₀ is stiffer than the squeezing out of a layer.
    kept = mu * np.clip(100 * _slenderness(problem, index) ** 2, KEPT_LAMBDA, _MOST_KEPT)
    if (material.lam or 0) <= _WORTHWHILE * kept:
        return domain
    return replace(domain, material=keeping_lambda(material, kept))


def with_limited_lambda(problem: Problem, model: CaseModel) -> Problem:
    domains = [_limited(problem, model, index) for index in range(len(problem.domains))]
    return replace(problem, domains=domains)
