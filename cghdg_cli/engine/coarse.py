"""The coarse space of the preconditioner.

It has the continuous first-order fields, which drive CG nodes and traces alike. Where a material
would lock, it also has each trace face's mean normal displacement: λ acts only through the net
volume change of each cell, which the space then holds exactly. In a thin cell no sweep can mend
the rest of that change either, so there the space has the whole normal displacement.

Three kinds of cell have soft modes that no small space holds, so all their unknowns are coarse:

- CG on a locking material, where they are all the fields without divergence;
- other thin cells, which bend, or conduct far better across than along;
- elastic HDG in 2D on a fine mesh. Its traces have about as many unknowns as the stress has
  conditions on them, which leaves mechanisms that τ alone resists. Iterations would grow like
  (τ h / m)^(-1/2).

A *lean* space, for when memory is short, does without the last two, and takes more iterations.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from cghdg_cli.linalg.constraints import Constraints
from cghdg_cli.linalg.job import FACE, OTHER, CoarseSpace
from cghdg_cli.linalg.symmetric import selection
from cghdg_cli.mesh.cells import invert
from cghdg_cli.methods.space import Space
from cghdg_cli.problem.problem import Domain, Problem
from cghdg_cli.reference.elements import lagrange
from cghdg_cli.reference.shapes import cross
from cghdg_cli.runtime.threads import chunks, each

_SOFT = 2.0  # τ h / m
_DIRECTED = 100  # anisotropy, at which a third level takes 45 iterations on a cube
_THIN = 2.5  # about a brick five times as wide as it is high


def _aspects(corners: np.ndarray) -> np.ndarray:
    """√(tr C tr C⁻¹) / d for their vertices' covariance C. It is 1 at best."""
    spread = corners - corners.mean(1, keepdims=True)
    C = np.einsum("cvi,cvj->cij", spread, spread)
    return np.sqrt(np.abs(np.einsum("cii,cjj->c", C, invert(C)[0]))) / C.shape[1]


def _has_mechanisms(problem: Problem, domain: Domain) -> bool:
    if domain.method != "hdg" or problem.physics.components != 2:
        return False
    h = np.sqrt(problem.mesh.measures[domain.cells].mean())
    return bool(h * domain.tau < _SOFT * domain.material.modulus)


class Coarsening:
    """What the linear algebra needs to know of the mesh. A group is one of the space's runs."""

    def __init__(self, space: Space, constraints: Constraints) -> None:
        self.space, self.problem, self.constraints = space, space.problem, constraints
        self.runs = space.runs

    def _groups(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.runs), dtype=np.int32), self.runs)

    @cached_property
    def positions(self) -> np.ndarray:
        """(groups, d): a point in each."""
        points, group_of = self.problem.mesh.points, self._groups()
        found = np.zeros((len(self.runs), points.shape[1]))
        for basis, nodes, vertices in self.space.carriers():
            if basis.shape.dim < points.shape[1]:
                found[group_of[nodes[:, 0]]] = points[vertices].mean(1)
            else:
                hats = lagrange(basis.shape, 1).values(basis.nodes)
                found[group_of[nodes]] = hats @ points[vertices]
        return found

    @cached_property
    def _thin(self) -> np.ndarray:
        """(cells,)"""
        mesh = self.problem.mesh
        thin = np.zeros(mesh.cell_count, dtype=bool)
        parts = [part for patch in self.space.patches for part in chunks(patch.cells, 50)]
        aspects = each(lambda cells: _aspects(mesh.points[mesh.vertices_of(cells)]), parts)
        for cells, aspect in zip(parts, aspects):
            thin[cells] = aspect > _THIN
        return thin

    def _on_traces(self, cells: np.ndarray) -> np.ndarray:
        """(nodes,): those of the traces that act on the chosen cells."""
        found, sides = np.zeros(self.space.count, dtype=bool), self.problem.mesh.faces.cells
        if cells.any():
            beside = np.append(cells, False)[sides].any(1)
            for tie in self.problem.ties:
                own, other = tie.overlaps.faces.T
                beside[own[cells[sides[other, 0]]]] = True
            for _, nodes, _ in self.space.traces(
                np.flatnonzero(beside & (self.space.trace_degree > 0))
            ):
                found[nodes] = True
        return found

    def _kinds(self, lean: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(nodes,) each: those that are coarse whole; and of the rest, those with a normal mode,
        and those whose normal mode is their own."""
        problem = self.problem
        flags = [(d.hybrid, d.material.locks, _has_mechanisms(problem, d)) for d in problem.domains]
        hybrid, locks, soft = np.array(flags)[problem.domain_of[:-1]].T
        thin, volumetric = self._thin & (not lean), hybrid & locks
        cells = (locks & ~hybrid) | (soft & (not lean)) | (thin & ~volumetric)
        whole = self._on_traces(cells)
        for patch in self.space.patches:
            whole[patch.nodes[cells[patch.cells]]] = True
        for tie in problem.ties:  # each mode of such a trace changes the volumes on the other side
            if (other := problem.domains[tie.domains[1]]).hybrid and other.material.locks:
                for _, nodes, _ in self.space.traces(np.unique(tie.overlaps.faces[:, 0])):
                    whole[nodes] = True
        normal = self._on_traces(locks) & ~whole
        return whole, normal, self._on_traces(thin & volumetric) & normal

    def shares(self) -> tuple[float, float]:
        whole, normal, own = self._kinds(False)
        m, first = self.problem.physics.components, np.cumsum(self.runs) - self.runs
        hats = len(self.problem.mesh.points) * (1 - whole.mean())
        plain, other = hats + (normal & ~own)[first].sum() / m, whole.sum() + own.sum() / m
        return float(plain + other) / self.space.count, float(other) / self.space.count

    def _hats(self, wanted: np.ndarray) -> sparse.csr_array:
        """(nodes, vertices): the first-order functions at the wanted nodes."""
        rows, columns, values = [np.empty(0, np.int32)], [np.empty(0, np.int32)], [np.empty(0)]
        wanted, holder = wanted.copy(), np.empty(len(wanted), dtype=np.int32)
        for basis, nodes, vertices in self.space.carriers():
            every = np.arange(len(nodes), dtype=np.int32)
            for own, hats in zip(nodes.T, lagrange(basis.shape, 1).values(basis.nodes)):
                holder[own] = every  # one of the carriers that share each node
                first = np.flatnonzero(wanted[own] & (holder[own] == every))
                wanted[own] = False
                for corner in np.flatnonzero(np.abs(hats) > 1e-12):
                    rows.append(own[first])
                    columns.append(vertices[first, corner].astype(np.int32))
                    values.append(np.full(len(first), hats[corner]))
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        return sparse.csr_array(entries, shape=(len(wanted), len(self.problem.mesh.points)))

    def _normals(self, group_of: np.ndarray) -> np.ndarray:
        """(groups, d), for the traces."""
        found = np.zeros((len(self.runs), self.problem.mesh.dim))
        for basis, nodes, vertices in self.space.traces(np.flatnonzero(self.space.trace_degree)):
            slopes = lagrange(basis.shape, 1).gradients(basis.shape.centre)
            normal = cross(slopes @ self.problem.mesh.points[vertices])
            found[group_of[nodes[:, 0]]] = normal / np.linalg.norm(normal, axis=1, keepdims=True)
        return found

    def _media(self) -> np.ndarray:
        """(vertices,): the domain of all the cells round each, if they have but one, and its soft
        fields are smooth in every direction."""
        mesh = self.problem.mesh
        media, mixed = np.full(len(mesh.points), OTHER), np.zeros(len(mesh.points), dtype=bool)
        for patch in self.space.patches:
            own = np.bincount(mesh.vertices_of(patch.cells).ravel(), minlength=len(media)) > 0
            mixed |= own & (media != OTHER) & (media != patch.domain)
            mixed |= own & (self.problem.domains[patch.domain].material.anisotropy > _DIRECTED)
            media[own] = patch.domain
        return np.where(mixed, OTHER, media)

    def coarse_space(self, nodes: np.ndarray, lean: bool) -> CoarseSpace:
        """With the prolongation's rows for these nodes alone."""
        m, points = self.problem.physics.components, self.problem.mesh.points
        (whole, normal, own), group_of = self._kinds(lean), self._groups()
        first = np.cumsum(self.runs) - self.runs
        wanted = np.zeros(len(whole), dtype=bool)
        wanted[nodes] = True
        hats, ours = self._hats(wanted & ~whole)[nodes], whole[nodes]
        copies = selection(ours, np.cumsum(whole, dtype=np.int32)[nodes[ours]] - 1, whole.sum())
        scalar = sparse.hstack([hats, copies], format="csr")
        functions = sparse.kron(scalar, sparse.eye_array(m), format="csr")
        opens = own.copy()  # the nodes at which a new normal mode starts
        opens[first] = normal[first]
        if opens.any():
            ours = nodes[normal[nodes]]
            columns = np.repeat(np.cumsum(opens, dtype=np.int32)[ours] - 1, m)
            modes = selection(np.repeat(normal[nodes], m), columns, opens.sum())
            modes.data = self._normals(group_of)[group_of[ours]].ravel()
            functions = sparse.hstack([functions, modes], format="csr")
        # Hats that reach only part of their star may depend on each other, or on the normal modes.
        doubtful = np.zeros(functions.shape[1], dtype=bool)
        cut_off = self._hats(wanted & (whole | own)).indices if (whole | own).any() else []
        doubtful[: m * len(points)].reshape(-1, m)[cut_off] = True
        entire, partly = whole[first], normal[first]
        counts = np.where(own[first], self.runs, 1)[partly]
        sizes = np.concatenate([np.full(len(points), m), m * self.runs[entire], counts])
        places = self.positions
        positions = np.vstack([points, places[entire], places[partly]])
        free = self.constraints.restrict(nodes, functions, doubtful)
        kinds = self._media(), np.full(entire.sum(), OTHER), np.where(counts == 1, FACE, OTHER)
        media, motions = np.concatenate(kinds), self.problem.physics.rigid_motions
        return CoarseSpace(free, doubtful, sizes.astype(np.int64), positions, media, motions)
