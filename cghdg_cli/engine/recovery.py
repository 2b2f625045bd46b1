"""From the global unknowns to the solution in every cell."""

from dataclasses import replace

import numpy as np

from cghdg_cli.mesh.cells import Cells
from cghdg_cli.methods.hdg import HdgCore, Interior
from cghdg_cli.methods.postprocess import postprocess
from cghdg_cli.methods.space import Patch, Space
from cghdg_cli.problem.problem import Field, Problem
from cghdg_cli.reference.elements import lagrange, quadrature
from cghdg_cli.results.solution import Piece, Polynomials, Trace
from cghdg_cli.runtime.threads import chunks, each


def _project(cells: Cells, degree: int, field: Field) -> Polynomials:
    """The best fit on the reference cell, which never asks for a value on a face."""
    basis = lagrange(cells.shape, degree)
    xi, weights = quadrature(cells.shape, 2 * degree + 2)
    tests = basis.values(xi).T * weights
    fit = np.linalg.solve(tests @ basis.values(xi), tests)
    parts = each(lambda rows: fit @ field(cells[rows].map(xi)), chunks(len(cells), 10 * len(xi)))
    return Polynomials(basis, np.concatenate(list(parts)))


def recover(
    problem: Problem, patch: Patch, rows: np.ndarray, values: np.ndarray
) -> tuple[Piece, np.ndarray | None]:
    """The piece for some rows of a patch, and the mean curl that its post-process will need."""
    domain, cells = problem.domains[patch.domain], patch.cells[rows]
    geometry, basis = problem.mesh.geometry(cells), lagrange(patch.shape, domain.field_degree)
    stress = curl = change = None
    if domain.hybrid:
        core = HdgCore(problem, patch)
        parts = list(each(lambda part: core.recover(part, values), chunks(rows, core.cost // 2)))
        field = np.concatenate([part.field for part in parts])
        stress = Polynomials(core.bases.stress, np.concatenate([part.stress for part in parts]))
        curl = np.concatenate([part.curl for part in parts])
    else:
        field = values[patch.nodes[rows]]
    if domain.temperature_change:
        change = _project(geometry, domain.degree + 1, domain.temperature_change)
    vertices = problem.mesh.vertices_of(cells)
    piece = Piece(
        patch.domain, cells, vertices, geometry, Polynomials(basis, field), None, stress, change
    )
    return piece, curl if domain.method == "hdg" else None


def with_post(problem: Problem, piece: Piece, curl: np.ndarray | None) -> Piece:
    if curl is None:
        return piece
    domain = problem.domains[piece.domain]
    basis = lagrange(piece.geometry.shape, domain.degree + 1)

    def work(rows: np.ndarray) -> np.ndarray:
        assert piece.stress
        interior = Interior(piece.field.values[rows], piece.stress.values[rows], curl[rows])
        return postprocess(problem, domain, piece.geometry[rows], interior)

    cost = 2 * (len(basis) * problem.physics.components) ** 2
    values = np.concatenate(list(each(work, chunks(len(piece.cells), cost))))
    return replace(piece, post=Polynomials(basis, values))


def fill_axis(space: Space, values: np.ndarray, pieces: list[Piece]) -> np.ndarray:
    """What to add to `values` so that traces on the axis, which no equation sets, follow u*."""
    added = np.zeros_like(values)
    for surface in space.surfaces(space.problem.axis_faces):
        for piece in pieces if surface.traced else []:
            own = np.flatnonzero(np.isin(surface.sides.cells, piece.cells))
            if len(own):
                batch = surface.sides[own]
                rows = np.searchsorted(piece.cells, batch.cells)
                added[surface.nodes[own]] = piece.best.at(batch.at(surface.basis.nodes), rows)
    return added


def collect_traces(space: Space, values: np.ndarray, own_cells: np.ndarray) -> list[Trace]:
    faces = np.flatnonzero(
        (space.trace_degree > 0) & own_cells[space.problem.mesh.faces.cells[:, 0]]
    )
    return [
        Trace(corners, Polynomials(basis, values[nodes]))
        for basis, nodes, corners in space.traces(faces)
    ]
