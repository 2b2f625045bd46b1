"""Loads, springs and supports at points. In HDG a vertex has a node on each face that meets there:
a support holds them all, and a load is shared among them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cghdg_cli.linalg.terms import Term
from cghdg_cli.mesh.mesh import spanning
from cghdg_cli.methods.boundary import Demands
from cghdg_cli.methods.space import Space, Surface
from cghdg_cli.problem.problem import Points
from cghdg_cli.reference.elements import lagrange


class Hosts(NamedTuple):
    """A batch of faces with a point on each."""

    surface: Surface
    points: np.ndarray  # (h,) which
    values: np.ndarray  # (h, n) of the face's basis there
    shares: np.ndarray  # (h,) of the point, which add up to 1 over its hosts


def hosts(space: Space, points: Points) -> Iterator[Hosts]:
    counts = np.bincount(points.rows)
    for surface in space.surfaces(points.faces):
        rows = points.rows[surface.rows]
        yield Hosts(surface, rows, surface.basis.values(points.eta[surface.rows]), 1 / counts[rows])


def _term(surface: Surface, elements: np.ndarray) -> Term:
    return Term(surface.nodes, surface.sides.cells, elements.__getitem__, elements[0].size)


def point_loads(space: Space, points: Points) -> Iterator[Term]:
    """v(x) · force"""
    if points.force is not None:
        for surface, rows, values, shares in hosts(space, points):
            yield _term(surface, np.einsum("h,hn,hi->hni", shares, values, points.force[rows]))


def point_springs(space: Space, points: Points) -> Iterator[Term]:
    """v(x) · stiffness u(x)"""
    if points.stiffness is not None:
        for surface, rows, values, shares in hosts(space, points):
            K = np.einsum("h,ha,hb,him->haibm", shares, values, values, points.stiffness[rows])
            yield _term(surface, K.reshape(len(rows), *(K.shape[1] * K.shape[2],) * 2))


def held_nodes(space: Space, points: Points) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """A domain, nodes and their places: those at the points, and on the set's edges and faces."""
    if not points.directions:
        return
    table, group = space.problem.mesh.faces, points.nodes

    def chosen(surface: Surface, held: np.ndarray) -> tuple[int, np.ndarray, np.ndarray]:
        return surface.domain, surface.nodes[held], surface.sides.at(surface.basis.nodes).x[held]

    for surface, _, values, _ in hosts(space, points):
        yield chosen(surface, values == values.max(1, keepdims=True))
    touched = np.flatnonzero(np.isin(table.vertices, group.members).sum(1) > 1)
    for surface in space.surfaces(np.setdiff1d(touched, space.problem.axis_faces)):
        between = lagrange(surface.basis.shape, 1).values(surface.basis.nodes) > 1e-9  # (n, v)
        vertices = table.vertices[surface.sides.faces, : between.shape[1]]
        a, b = np.triu_indices(between.shape[1], 1)
        outside = ~np.isin(vertices, group.members) @ between.T
        outside |= spanning(vertices, group.gaps) @ (between[:, a] & between[:, b]).T
        yield chosen(surface, ~outside)


def point_demands(space: Space, points: Points) -> Iterator[Demands]:
    for domain, nodes, x in held_nodes(space, points):
        assert points.directions and points.value
        yield Demands.at(nodes, points.directions(x), points.value(x, domain))
