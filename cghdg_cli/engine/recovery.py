"""From the global unknowns to the solution in every cell."""

from dataclasses import replace

import numpy as np

from cghdg_cli.engine.operator import Operator
from cghdg_cli.fem.sample import Sample
from cghdg_cli.mesh.mesh import Mesh
from cghdg_cli.methods.hdg import Interior
from cghdg_cli.methods.postprocess import postprocess
from cghdg_cli.methods.space import Space
from cghdg_cli.problem.problem import CellField, Problem
from cghdg_cli.reference.elements import lagrange, quadrature
from cghdg_cli.results.solution import Piece, Polynomials, Region, Solution, Trace
from cghdg_cli.runtime.progress import Progress
from cghdg_cli.runtime.threads import chunks, each


def _project(mesh: Mesh, cells: np.ndarray, degree: int, field: CellField) -> Polynomials:
    """The best fit on the reference cell, which never asks for a value on a face."""
    basis = lagrange(mesh.geometry(cells[:1]).shape, degree)
    xi, weights = quadrature(basis.shape, 2 * degree + 2)
    tests = basis.values(xi).T * weights
    fit = np.linalg.solve(tests @ basis.values(xi), tests)

    def work(part: np.ndarray) -> np.ndarray:
        return fit @ field(part, Sample(mesh.geometry(part), xi))

    return Polynomials(basis, np.concatenate(list(each(work, chunks(cells, 10 * len(xi))))))


def _piece(
    operator: Operator, problem: Problem, index: int, values: np.ndarray
) -> tuple[Piece, np.ndarray | None]:
    """The piece for our cells of a patch, and the mean curl that its post-process will need."""
    mesh, patch = problem.mesh, operator.space.patches[index]
    domain, rows = problem.domains[patch.domain], np.flatnonzero(operator.own[patch.cells])
    cells, basis = patch.cells[rows], lagrange(patch.shape, domain.field_degree)
    stress = curl = change = None
    if domain.hybrid:
        parts = list(operator.in_cells(index, lambda local: local.interior(domain, values)))
        field = np.concatenate([part.field for part in parts])
        stresses = np.concatenate([part.stress for part in parts])
        stress = Polynomials(lagrange(patch.shape, domain.degree), stresses)
        curl = np.concatenate([part.curl for part in parts])
    else:
        field = values[patch.nodes[rows]]
    if domain.temperature_change:
        change = _project(mesh, cells, domain.degree + 1, domain.temperature_change)
    geometry, u = mesh.geometry(cells), Polynomials(basis, field)
    piece = Piece(patch.domain, cells, mesh.vertices_of(cells), geometry, u, None, stress, change)
    return piece, curl if domain.method == "hdg" else None


def _with_post(
    problem: Problem, space: Space, values: np.ndarray, piece: Piece, curl: np.ndarray | None
) -> Piece:
    if curl is None:
        return piece
    domain = problem.domains[piece.domain]
    basis = lagrange(piece.geometry.shape, domain.degree + 1)

    def work(rows: np.ndarray) -> np.ndarray:
        assert piece.stress
        interior = Interior(piece.field.values[rows], piece.stress.values[rows], curl[rows])
        return postprocess(problem, domain, piece.cells[rows], interior, space, values)

    cost = 2 * (len(basis) * problem.physics.components) ** 2
    post = np.concatenate(list(each(work, chunks(len(piece.cells), cost))))
    return replace(piece, post=Polynomials(basis, post))


def _axis_shift(space: Space, values: np.ndarray, pieces: list[Piece]) -> np.ndarray:
    """What to add to `values` so that traces on the axis, which no equation sets, follow u*."""
    added = np.zeros_like(values)
    for surface in space.surfaces(space.problem.axis_faces):
        for piece in pieces if surface.traced else []:
            own = np.flatnonzero(np.isin(surface.sides.cells, piece.cells))
            if len(own):
                batch, nodes = surface.sides[own], surface.nodes[own]
                rows = np.searchsorted(piece.cells, batch.cells)
                added[nodes] = piece.best.at(batch.at(surface.basis.nodes), rows) - values[nodes]
    return added


def _traces(space: Space, values: np.ndarray, own_cells: np.ndarray) -> list[Trace]:
    faces = np.flatnonzero(
        (space.trace_degree > 0) & own_cells[space.problem.mesh.faces.cells[:, 0]]
    )
    return [
        Trace(corners, Polynomials(basis, values[nodes]))
        for basis, nodes, corners in space.traces(faces)
    ]


def recover(
    operator: Operator, problem: Problem, values: np.ndarray, progress: Progress, post: bool = True
) -> Solution:
    """With u* if `post`, and no summary yet. Traces on the axis are filled into `values`."""
    space, team = operator.space, operator.team
    with progress.phase("solve", "Solving in each cell"):
        recovered = [_piece(operator, problem, index, values) for index in operator.our_patches()]
    with progress.phase("postprocess", "Post-processing"):
        pieces = [
            _with_post(problem, space, values, piece, curl) if post else piece
            for piece, curl in recovered
        ]
        if len(problem.axis_faces):
            values += team.sum(_axis_shift(space, values, pieces))
        return Solution(
            problem.physics,
            problem.depth,
            [Region(d.name, d.method, d.degree, d.material) for d in problem.domains],
            pieces,
            _traces(space, values, operator.own),
            team=team,
            boundaries={n: problem.mesh.faces.vertices[f] for n, f in problem.boundaries.items()},
            points={each.name: each.nodes.points for each in problem.points},
        )
