"""Boundary conditions. They act on the global field at a face, be it CG's or the trace."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from cghdg_cli.linalg.constraints import Constraints
from cghdg_cli.linalg.terms import Local, Term
from cghdg_cli.methods.space import Space, Surface
from cghdg_cli.problem.problem import FaceField, Fixed, Load


@dataclass(frozen=True)
class SurfaceTerm:
    faces: np.ndarray  # (e,) of each element
    term: Term


def _integrate(space: Space, load: Load, surface: Surface, rows: np.ndarray) -> Local:
    """<v, stiffness u> and <v, value>"""
    eta, sample = surface.sides[rows].rule(2 * surface.basis.degree + 2, space.problem.depth)
    values = surface.basis.values(eta)  # (q, n)
    size = len(surface.basis) * space.problem.physics.components
    matrix, vector = np.zeros((len(rows), size, size)), np.zeros((len(rows), size))
    if load.value:
        density = load.value(sample.x, sample.normals, surface.domain) * sample.weights[..., None]
        vector += (values.T @ density).reshape(vector.shape)
    if load.stiffness:
        spring = load.stiffness(sample.x, sample.normals, surface.domain)
        spring = spring * sample.weights[..., None, None]  # (f, q, i, m)
        products = values[:, :, None] * values[:, None]
        matrix += np.einsum("qab,fqim->faibm", products, spring, optimize=True).reshape(
            matrix.shape
        )
    return matrix, vector


def load_terms(space: Space) -> Iterator[SurfaceTerm]:
    for load in space.problem.loads:
        for surface in space.surfaces(load.faces):
            cost = max((len(surface.basis) * space.problem.physics.components) ** 2, 100)
            compute = partial(_integrate, space, load, surface)
            yield SurfaceTerm(
                surface.sides.faces, Term(surface.nodes, surface.sides.cells, compute, cost)
            )


def _prescribed(space: Space, surface: Surface, value: FaceField) -> np.ndarray:
    """(f, n, m): CG interpolates the data, and a trace is its L2 projection."""
    if not surface.traced:
        sample = surface.sides.at(surface.basis.nodes)
        return value(sample.x, sample.normals, surface.domain)
    eta, sample = surface.sides.rule(2 * surface.basis.degree + 4, space.problem.depth)
    values = surface.basis.values(eta)
    tests = values.T * sample.weights[:, None]
    return np.linalg.solve(tests @ values, tests @ value(sample.x, sample.normals, surface.domain))


def constrain(space: Space) -> Constraints:
    problem, m = space.problem, space.problem.physics.components
    nodes, directions, values = [np.empty(0, dtype=int)], [np.empty((0, m, m))], [np.empty((0, m))]

    def demand(surface: Surface, Q: np.ndarray, g: np.ndarray | float) -> None:
        nodes.append(surface.nodes.ravel())
        directions.append(np.broadcast_to(Q, (*surface.nodes.shape, m, m)).reshape(-1, m, m))
        values.append(np.broadcast_to(g, (*surface.nodes.shape, m)).reshape(-1, m))

    for fixed in problem.fixed:
        for surface in space.surfaces(fixed.faces):
            Q = fixed.directions[surface.rows, None]
            demand(surface, Q, _prescribed(space, surface, fixed.value))
    for surface in space.surfaces(problem.axis_faces):
        if surface.traced:  # these unknowns enter no integral
            demand(surface, np.eye(m), 0.0)
        elif m > 1:  # the hoop strain u_r / r is finite
            demand(surface, np.diag([1.0, 0.0]), 0.0)
    return Constraints(
        space.count, np.concatenate(nodes), np.concatenate(directions), np.concatenate(values)
    )


def merge_fixed(fixed: list[Fixed], m: int) -> tuple[np.ndarray, np.ndarray]:
    """The faces with anything fixed, once each, and the sum of their projectors (f, m, m)."""
    faces, slot = np.unique(
        np.concatenate([np.empty(0, dtype=int)] + [f.faces for f in fixed]), return_inverse=True
    )
    sums = np.zeros((len(faces), m, m))
    np.add.at(sums, slot, np.concatenate([sums[:0]] + [f.directions for f in fixed]))
    return faces, sums
