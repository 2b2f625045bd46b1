"""An estimate of each cell's error in σ, in the norm of D⁻¹.

The error has two orthogonal parts. One is σ's lack of equilibrium. Each cell measures it as Bank
and Weiser do, by the energy of its response to the residuals, among polynomials of a higher degree.
That takes account of the cell's degree and proportions, with no constant to guess. The other, which
CG does not have, is that D⁻¹σ is the strain of no displacement. It shows in the jumps of σ.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from cghdg_cli.fem.sample import Sample
from cghdg_cli.fem.sides import Sides, sides
from cghdg_cli.methods.boundary import merge_fixed
from cghdg_cli.physics.physics import Material, Physics
from cghdg_cli.problem.problem import Problem
from cghdg_cli.reference.elements import Lagrange, lagrange, quadrature
from cghdg_cli.reference.shapes import Shape, frames
from cghdg_cli.results.solution import Piece, Solution
from cghdg_cli.runtime.threads import chunks, each

_ROUND_OFF = 1e-7  # of u over the body's size: a strain that an iteration's end may leave
_ALIKE = 10.0  # the greatest of D's eigenvalues over the least
_HEFTY = 2.5  # times a cell's volume and modulus: a neighbour that holds it in place
_STIFFEST = 3.0  # times the next: a body gives way around a strain that is stiffer


@dataclass(frozen=True, eq=False)
class _Bubbles:
    """The polynomials of one degree more that vanish at the nodes of a degree."""

    basis: Lagrange
    span: np.ndarray  # (n, w)
    stiffness: np.ndarray  # (dim, dim, w, w) on the reference cell
    mass: np.ndarray  # (w, w) likewise

    def values(self, xi: np.ndarray) -> np.ndarray:
        return self.basis.values(xi) @ self.span


@cache
def _bubbles(shape: Shape, degree: int) -> _Bubbles:
    basis, low = lagrange(shape, degree + 1), lagrange(shape, degree)
    span = np.linalg.svd(basis.values(low.nodes))[2][len(low) :].T
    xi, weights = quadrature(shape, 2 * basis.degree)
    if degree == 1:  # its cells' residuals are far from balance, which their neighbours restore
        span = span - weights @ basis.values(xi) @ span / weights.sum()
    slopes = (basis.gradients(xi) @ span * np.sqrt(weights)[:, None, None]).swapaxes(0, 1)
    values = basis.values(xi) @ span
    return _Bubbles(
        basis, span, slopes.swapaxes(1, 2)[:, None] @ slopes, values.T * weights @ values
    )


@dataclass(frozen=True)
class _Cells:
    """What is gathered for the cells of one piece."""

    piece: Piece
    basis: Lagrange
    bubbles: _Bubbles
    stress: np.ndarray  # (c, n, s)
    residual: np.ndarray  # (c, w, i): the work of the residuals on each bubble
    mismatch: np.ndarray  # (c,) the squared error that no displacement accounts for
    support: np.ndarray  # (c,) 1/h², with h the least height over a face that is held in place


# What faces give their cells on one side: the rows (f,), and their parts of the last three fields.
_Share = tuple[_Cells, np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def _energy(stress: np.ndarray, material: Material, weights: np.ndarray) -> np.ndarray:
    """(c,)"""
    return np.einsum("cqs,cqs,cq->c", stress @ material.compliance, stress, weights)


def _divergence(
    physics: Physics, sample: Sample, basis: Lagrange, stress: np.ndarray
) -> np.ndarray:
    """(c, q, i), of σ (c, n, s)"""
    d, m = physics.dim, physics.components
    flux = np.tensordot(stress, physics.B, 1)  # (c, n, j, i)
    table = basis.gradients(sample.xi[0])  # (q, dim, n)
    if sample.cells.affine:
        along = sample.inverse.swapaxes(2, 3) @ flux[:, :, :d]  # (c, n, dim, i)
        total = table.swapaxes(1, 2).reshape(len(table), -1) @ along.reshape(len(stress), -1, m)
    else:
        slopes = (sample.inverse @ table).swapaxes(2, 3).reshape(len(stress), len(table), -1)
        total = slopes @ flux[:, :, :d].reshape(len(stress), -1, m)
    if physics.axisymmetric:
        hoop = flux[:, :, 2:].sum(2)
        total += sample.values(basis) @ (flux[:, :, 0] - hoop) / sample.x[..., :1]
    return total


def _inside(
    problem: Problem, solution: Solution, cells: _Cells, rows: np.ndarray, eigenvalue: float
) -> np.ndarray:
    """Fill in σ and the cells' own residuals. Returns the squared norms of σ and of u."""
    piece, domain = cells.piece, problem.domains[cells.piece.domain]
    xi, weights = quadrature(cells.basis.shape, domain.degree + cells.bubbles.basis.degree)
    sample = solution.sample(piece, rows, xi)
    volumes = weights * sample.volume_element * sample.extent
    stress, u = solution.stress(piece, rows, sample), piece.field.at(sample, rows)
    values = cells.basis.values(xi)
    tests = values.T * weights
    cells.stress[rows] = np.linalg.solve(tests @ values, tests) @ stress
    residual = _divergence(problem.physics, sample, cells.basis, cells.stress[rows])
    if eigenvalue:
        residual += eigenvalue * (domain.material.density or 0.0) * u
    elif domain.source:
        residual += domain.source(piece.cells[rows], sample)
    cells.residual[rows] = cells.bubbles.values(xi).T @ (residual * volumes[..., None])
    size = domain.material.D.max() * np.einsum("cqi,cqi,cq->", u, u, volumes)
    return np.array([_energy(stress, domain.material, volumes).sum(), size])


class _Faces:
    """The residuals on faces: what a cell's traction lacks of that which it ought to have."""

    def __init__(self, problem: Problem, solution: Solution, loaded: bool) -> None:
        self.problem, self.solution, self.loaded = problem, solution, loaded
        m = problem.physics.components
        self.fixed, sums = merge_fixed(problem.fixed, m)
        values, vectors = np.linalg.eigh(sums)
        self.free = vectors * (values < 1e-2)[:, None] @ vectors.swapaxes(1, 2)  # (f, m, m)
        self.parts: list[_Cells] = []
        # The table of σ and the row in it, for each cell that is known here, and for the cell -1.
        self.tables: list[tuple[Lagrange, np.ndarray]] = []
        self.table_of, self.row_of = np.full((2, problem.mesh.cell_count + 1), -1)

    def _learn(self, cells: np.ndarray, basis: Lagrange, stress: np.ndarray) -> None:
        self.table_of[cells], self.row_of[cells] = len(self.tables), np.arange(len(cells))
        self.tables.append((basis, stress))

    def share(self, parts: list[_Cells]) -> None:
        """Learn σ in this member's cells, and in those of the others that may border on them."""
        self.parts, mesh, team = parts, self.problem.mesh, self.solution.team
        for part in parts:
            self._learn(part.piece.cells, part.basis, part.stress)
        if team.size == 1:
            return
        pairs = mesh.faces.cells[mesh.faces.cells[:, 1] >= 0]
        rim = pairs[(self.table_of[pairs] < 0).sum(1) == 1]
        rows = [np.isin(part.piece.cells, rim) for part in parts]
        sent = [(p.piece.cells[r], p.basis.degree, p.stress[r]) for p, r in zip(parts, rows)]
        for rank, member in enumerate(team.gather(sent)):
            for cells, degree, stress in member if rank != team.rank else []:
                if len(cells):
                    shape = mesh.blocks[mesh.block_of(cells[0])].shape
                    self._learn(cells, lagrange(shape, degree), stress)

    def _stress(self, cells: np.ndarray, face: Shape, at: np.ndarray, rule: int) -> np.ndarray:
        basis, stress = self.tables[self.table_of[cells[0]]]
        return _on_faces(basis, face, rule)[at] @ stress[self.row_of[cells]]

    def _applied(self, batch: Sides, sample: Sample, piece: Piece, own: np.ndarray) -> np.ndarray:
        """What the loads on outer faces leave over from the traction `own`, where u is free."""
        lack = -own
        for load in self.problem.loads:
            if (here := np.isin(batch.faces, load.faces)).any():
                arguments = sample.x[here], sample.normals[here], piece.domain
                if load.value and self.loaded:
                    lack[here] += load.value(*arguments)
                if load.stiffness:
                    u = piece.best.at(sample, self.row_of[batch.cells])[here]
                    lack[here] -= (load.stiffness(*arguments) @ u[..., None])[..., 0]
        held = np.isin(batch.faces, self.fixed)
        lack[held] = lack[held] @ self.free[np.searchsorted(self.fixed, batch.faces[held])]
        return lack

    def _part(self, batch: Sides, side: int) -> _Cells | None:
        """That of the cells on one side, if they are this member's."""
        table = self.table_of[batch.mesh.faces.cells[batch.faces[0], side]]
        return self.parts[table] if 0 <= table < len(self.parts) else None

    def residuals(self, batch: Sides) -> list[_Share]:
        problem, mesh = self.problem, self.problem.mesh
        cells, at = mesh.faces.cells[batch.faces].T, mesh.faces.placements[batch.faces].T
        domains = [problem.domains[index] for index in problem.domain_of[cells[:, 0]] if index >= 0]
        rule = max(2 * domain.degree + domain.hybrid for domain in domains)
        sample = batch.at(*quadrature(batch.shape, rule), problem.depth)
        N = problem.physics.normal_matrix(sample.normals[:, : 1 if sample.cells.affine else None])
        stress = self._stress(cells[0], batch.shape, at[0], rule)
        volumes, misfit = mesh.measures[cells], np.zeros(len(batch.faces))
        if len(domains) == 1:
            piece = self.parts[self.table_of[cells[0, 0]]].piece
            lack, shares = self._applied(batch, sample, piece, _traction(stress, N)), np.ones(1)
            held = np.isin(batch.faces, self.fixed[np.abs(self.free).max((1, 2)) < 0.1])[None]
        else:
            beyond = self._stress(cells[1], batch.shape, at[1], rule)
            if mesh.thickness is not None:
                beyond *= (mesh.thickness[cells[1]] / mesh.thickness[cells[0]])[:, None, None]
            lack = _traction(beyond - stress, N)
            # The stiffer side's traction is the less accurate one.
            moduli = np.array([domain.material.modulus for domain in domains])
            shares, heft = moduli / moduli.sum(), moduli[:, None] * volumes
            held = heft[::-1] > _HEFTY * heft
            if domains[0].hybrid and domains[0] is domains[1]:
                # Half the jump is the end of a Legendre polynomial of the next degree.
                weights = sample.weights * sample.extent / sample.weights.sum(1, keepdims=True)
                misfit = _energy((beyond - stress) / 2, domains[0].material, weights)
                misfit /= 2 * domains[0].degree + 3
        areas = (sample.weights / np.maximum(sample.extent, 1e-300)).sum(1)
        lack *= sample.weights[..., None]
        found = []
        for side, share in enumerate(shares):
            if part := self._part(batch, side):
                tests = share * _on_faces(part.bubbles, batch.shape, rule).swapaxes(1, 2)
                support = held[side] * (areas / volumes[side]) ** 2
                work = tests[at[side]] @ lack
                found.append(
                    (part, self.row_of[cells[side]], work, misfit * volumes[side], support)
                )
        return found

    def add(self) -> None:
        problem, mesh = self.problem, self.problem.mesh
        tables = self.table_of[mesh.faces.cells]
        own = ((tables >= 0) & (tables < len(self.parts))).any(1)
        # On a tie, each side's error shows in its own cells.
        own[
            np.concatenate([problem.axis_faces, *(t.overlaps.faces.ravel() for t in problem.ties)])
        ] = False
        faces = np.flatnonzero(own)
        batches = (batch for _, batch in sides(mesh, faces, 0, *tables[faces].T))
        for found in each(self.residuals, batches):
            for part, rows, work, mismatch, support in found:
                entries = rows[:, None] * work[0].size + np.arange(work[0].size)
                np.add.at(part.residual.reshape(-1), entries.ravel(), work.ravel())
                np.add.at(part.mismatch, rows, mismatch)
                np.maximum.at(part.support, rows, support)


def _traction(stress: np.ndarray, N: np.ndarray) -> np.ndarray:
    return stress @ N[:, 0] if N.shape[1] == 1 else np.einsum("fqs,fqsi->fqi", stress, N)


@cache
def _on_faces(functions: Lagrange | _Bubbles, face: Shape, rule: int) -> np.ndarray:
    """(placements, q, n): a cell's functions at the points of a rule on its faces."""
    basis = functions.basis if isinstance(functions, _Bubbles) else functions
    origin, axes = frames(basis.shape, face)
    return functions.values(origin + quadrature(face, rule)[0] @ axes)


def _response(problem: Problem, cells: _Cells, rows: np.ndarray) -> np.ndarray:
    """(c,): the energy of each cell under its residuals, a component at a time."""
    physics, domain = problem.physics, problem.domains[cells.piece.domain]
    moduli, strains = np.linalg.eigh(domain.material.D)
    if physics.components > 1 and domain.hybrid:
        moduli[-1] = min(moduli[-1], _STIFFEST * moduli[-2])
    B = physics.B[:, : physics.dim]
    tensor = np.einsum("sji,st,tli->ijl", B, strains * moduli @ strains.T, B)
    if moduli[-1] < _ALIKE * moduli[0]:  # then one matrix serves for all components
        tensor = tensor.mean(0, keepdims=True)
    centre = Sample(cells.piece.geometry[rows], cells.basis.shape.centre[None], problem.depth)
    inverse, volume = centre.inverse, centre.volume_element * centre.extent
    metric = inverse.swapaxes(2, 3) @ tensor @ inverse * volume[..., None, None]  # (c, i, dim, dim)
    residual = cells.residual[rows, None]
    residual = residual if len(tensor) == 1 else residual.swapaxes(1, 3)
    K = np.tensordot(metric, cells.bubbles.stiffness)
    # Alone, a thin cell would give way along its length, where a thick neighbour lets it not.
    bed = domain.material.modulus * cells.support[rows, None] * volume
    K += bed[..., None, None] * cells.bubbles.mass
    return (residual * np.linalg.solve(K, residual)).sum((1, 2, 3))


def with_estimate(problem: Problem, solution: Solution, eigenvalue: float = 0.0) -> Solution:
    """The solution with its pieces' indicators, and `energy_error` added to its summary.

    For a mode, `eigenvalue` is ω², and its inertia takes the place of the problem's loads.
    """
    parts, physics = [], problem.physics
    for piece in solution.pieces:
        domain, shape, c = problem.domains[piece.domain], piece.geometry.shape, len(piece.cells)
        basis, bubbles = lagrange(shape, domain.degree), _bubbles(shape, domain.degree)
        stress = np.empty((c, len(basis), len(physics.B)))
        residual = np.empty((c, bubbles.span.shape[1], physics.components))
        parts.append(_Cells(piece, basis, bubbles, stress, residual, *np.zeros((2, c))))
    jobs = [
        (part, rows)
        for part in parts
        for rows in chunks(len(part.stress), 2 * part.bubbles.mass.size + 40)
    ]
    norms = each(lambda job: _inside(problem, solution, *job, eigenvalue), jobs)
    norm, size = solution.team.sum(sum(norms, np.zeros(2)))
    faces = _Faces(problem, solution, not eigenvalue)
    faces.share(parts)
    faces.add()
    for (part, rows), energy in zip(jobs, each(lambda job: _response(problem, *job), jobs)):
        part.mismatch[rows] += energy
    scale = 1 / norm if norm > size * (_ROUND_OFF / problem.mesh.size) ** 2 else 0.0
    pieces = [replace(p.piece, indicator=np.sqrt(np.abs(p.mismatch) * scale)) for p in parts]
    squares = np.zeros(len(problem.domains))
    for part in parts:
        squares[part.piece.domain] += np.abs(part.mismatch).sum() * scale
    squares = solution.team.sum(squares)
    solution.summary["energy_error"] = float(np.sqrt(squares.sum()))
    for entry, square in zip(solution.summary.get("domains", {}).values(), squares):
        entry["energy_error"] = float(np.sqrt(square))
    return replace(solution, pieces=pieces)
