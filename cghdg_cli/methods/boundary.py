"""Boundary conditions. They act on the global field at a face, be it CG's or the trace."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from cghdg_cli.fem.adaptive import Fit
from cghdg_cli.linalg.terms import Term
from cghdg_cli.methods.space import Space, Surface
from cghdg_cli.problem.problem import FaceField, Fixed, Problem


@dataclass(frozen=True)
class SurfaceTerm:
    surface: Surface
    term: Term  # an element for each of its faces


@dataclass(frozen=True)
class Narrow:
    """Data that the usual rules would miss on some faces. There its projection is integrated."""

    field: FaceField
    fits: list[Fit]

    def __call__(self, x: np.ndarray, normals: np.ndarray, domain: int) -> np.ndarray:
        return self.field(x, normals, domain)


def _sampled(
    problem: Problem, field: FaceField, surface: Surface, rows: np.ndarray, extra: int = 2
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """At the points of a rule: the basis (q, n), the weights (f, q) and the data (f, q, ...)."""
    fits, degree = field.fits if isinstance(field, Narrow) else [], surface.basis.degree
    faces, extra = surface.sides[rows], max([extra, *(fit.basis.degree for fit in fits)])
    eta, sample = faces.rule(2 * degree + extra, problem.depth)
    data = field(sample.x, sample.normals, surface.domain)
    for fit in fits:
        data = fit.mend(data, faces.faces, lambda basis: basis.values(eta))
    return surface.basis.values(eta), sample.weights, data


def _spring(
    problem: Problem, stiffness: FaceField, surface: Surface, rows: np.ndarray
) -> np.ndarray:
    """<v, c u>: (f, n·i, n·i)"""
    v, weights, c = _sampled(problem, stiffness, surface, rows)
    products, spring = v[:, :, None] * v[:, None], c * weights[..., None, None]
    size = len(surface.basis) * problem.physics.components
    return np.einsum("qab,fqim->faibm", products, spring, optimize=True).reshape(-1, size, size)


def _traction(problem: Problem, value: FaceField, surface: Surface, rows: np.ndarray) -> np.ndarray:
    """<v, t>: (f, n, i)"""
    v, weights, t = _sampled(problem, value, surface, rows)
    return v.T @ (t * weights[..., None])


def _terms(
    space: Space, faces: np.ndarray, integral: Callable[..., np.ndarray]
) -> Iterator[SurfaceTerm]:
    for surface in space.surfaces(faces):
        cost = max((len(surface.basis) * space.problem.physics.components) ** 2, 100)
        term = Term(surface.nodes, surface.sides.cells, partial(integral, surface), cost)
        yield SurfaceTerm(surface, term)


def spring_terms(space: Space) -> Iterator[SurfaceTerm]:
    for load in space.problem.loads:
        if load.stiffness:
            yield from _terms(space, load.faces, partial(_spring, space.problem, load.stiffness))


def traction_terms(space: Space, problem: Problem) -> Iterator[SurfaceTerm]:
    for load in problem.loads:
        if load.value:
            yield from _terms(space, load.faces, partial(_traction, problem, load.value))


def _prescribed(space: Space, surface: Surface, value: FaceField) -> np.ndarray:
    """(f, n, m): CG interpolates the data, and a trace is its L2 projection."""
    if not surface.traced:
        sample = surface.sides.at(surface.basis.nodes)
        return value(sample.x, sample.normals, surface.domain)
    v, weights, g = _sampled(space.problem, value, surface, np.arange(len(surface.nodes)), extra=4)
    tests = v.T * weights[:, None]
    return np.linalg.solve(tests @ v, tests @ g)


class Demands(NamedTuple):
    """Q u = Q g at each of some nodes."""

    nodes: np.ndarray  # (p,)
    directions: np.ndarray  # Q (p, m, m)
    values: np.ndarray  # g (p, m)

    @staticmethod
    def at(nodes: np.ndarray, Q: np.ndarray, g: np.ndarray | float) -> "Demands":
        """From nodes of any shape, against which Q and g broadcast."""
        m = Q.shape[-1]
        Q, g = np.broadcast_to(Q, (*nodes.shape, m, m)), np.broadcast_to(g, (*nodes.shape, m))
        return Demands(nodes.ravel(), Q.reshape(-1, m, m), g.reshape(-1, m))

    @staticmethod
    def joined(parts: Iterable["Demands"], m: int) -> "Demands":
        none = Demands.at(np.empty(0, dtype=int), np.eye(m), 0.0)
        return Demands(*map(np.concatenate, zip(none, *parts)))


def face_demands(space: Space, fixed: Iterable[Fixed]) -> Iterator[Demands]:
    for each in fixed:
        for surface in space.surfaces(each.faces):
            Q = each.directions[surface.rows, None]
            yield Demands.at(surface.nodes, Q, _prescribed(space, surface, each.value))


def axis_demands(space: Space) -> Iterator[Demands]:
    m = space.problem.physics.components
    for surface in space.surfaces(space.problem.axis_faces):
        if surface.traced:  # these unknowns enter no integral
            yield Demands.at(surface.nodes, np.eye(m), 0.0)
        elif m > 1:  # the hoop strain u_r / r is finite
            yield Demands.at(surface.nodes, np.diag([1.0, 0.0]), 0.0)


def merge_fixed(fixed: list[Fixed], m: int) -> tuple[np.ndarray, np.ndarray]:
    """The faces with anything fixed, once each, and the sum of their projectors (f, m, m)."""
    faces, slot = np.unique(
        np.concatenate([np.empty(0, dtype=int)] + [f.faces for f in fixed]), return_inverse=True
    )
    sums = np.zeros((len(faces), m, m))
    np.add.at(sums, slot, np.concatenate([sums[:0]] + [f.directions for f in fixed]))
    return faces, sums
