"""What makes a tie across a gap tight: no volume is lost in it.

Under a uniform pressure p, the facets on either side of a curved tie push along different normals.
The difference is small beside p, but rubber's shear stress can be a thousandth of p. So each
joint's jump gains a uniform opening δ(u) / area, such that

    Σ δ(v) = - <[v], n> - <v̂, n>_projected side - <v̂, n>_held side = - D(v),

with which a uniform pressure is in balance. D acts on the held traces alone. No δ may see a rigid
motion, so the force and moment of D are passed between faces, through the joints that they share.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from cghdg_cli.fem.sample import Sample
from cghdg_cli.methods.coupling.coupler import Coupling
from cghdg_cli.methods.coupling.moments import Moments
from cghdg_cli.methods.coupling.nitsche import across_gap
from cghdg_cli.methods.space import Space
from cghdg_cli.physics.elasticity import elasticity
from cghdg_cli.problem.problem import Domain
from cghdg_cli.problem.ties import coverage
from cghdg_cli.runtime.arrays import components, sum_by, unique_rows
from cghdg_cli.runtime.threads import chunks


@dataclass(frozen=True)
class Graph:
    """Held faces and joints, with an edge wherever the two overlap."""

    faces: np.ndarray  # (e,) counted from 0
    joints: np.ndarray  # (e,)
    areas: np.ndarray  # (e,)

    def share(self) -> np.ndarray:
        """(e, 1): each edge's part of its face."""
        return (self.areas / np.bincount(self.faces, self.areas)[self.faces])[:, None]

    def flow(self, at_faces: np.ndarray, at_joints: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least flows (e, k) that add up to the given ones at each face and at each joint, but
        for a remainder (e, k), which is spread over all that is connected."""
        count, e = len(at_faces) + len(at_joints), np.arange(len(self.faces))
        ends = self.faces, len(at_faces) + self.joints
        sources, label = np.vstack([at_faces, -at_joints]), components(count, *ends)
        share = self.areas / np.bincount(label[self.faces], self.areas)[label[self.faces]]
        remainder = share[:, None] * sum_by(label, sources, count)[label[self.faces]]
        sources -= sum_by(self.faces, remainder, count)
        entries = np.repeat([1.0, -1.0], len(e)), (np.tile(e, 2), np.concatenate(ends))
        difference = sparse.csc_array(entries, shape=(len(e), count))
        ground = np.zeros(count)
        ground[np.unique(label, return_index=True)[1]] = 1
        laplacian = (difference.T @ difference + sparse.diags_array(ground)).tocsc()
        return difference @ spsolve(laplacian, sources).reshape(count, -1), remainder


def _motions(x: np.ndarray) -> np.ndarray:
    """(..., d) -> (..., i, r): those that are rigid in the mesh's own space."""
    dim = x.shape[-1]
    return elasticity(dim, "plane_strain" if dim == 2 else None).rigid_motions(x)


def openings(
    space: Space, faces: np.ndarray, defect: np.ndarray, graph: Graph
) -> tuple[sparse.csr_array, np.ndarray]:
    """δ as (joints, unknowns), from D (nodes, m) on the held `faces`. Also (joints, i, j): what it
    gives for the field u_i = x_j."""
    physics, dim, count = space.problem.physics, space.problem.mesh.dim, graph.joints.max() + 1
    surfaces = list(space.surfaces(faces))
    positions = [surface.sides.at(surface.basis.nodes).x for surface in surfaces]
    centres, wrenches = np.empty((len(faces), dim)), np.empty((len(faces), 3 * (dim - 1)))
    motions = []
    for surface, x in zip(surfaces, positions):
        centres[surface.rows] = x.mean(1)
        motions.append(_motions(x - x.mean(1, keepdims=True)))
        wrenches[surface.rows] = np.einsum("fnir,fni->fr", motions[-1], defect[surface.nodes])

    forces, spare_forces = graph.flow(wrenches[:, :dim], np.zeros((count, dim)))
    arms = _motions(centres[graph.faces] - centres.mean(0))[..., dim:]
    turning = sum_by(graph.joints, np.einsum("eir,ei->er", arms, forces), count)
    moments, spare_moments = graph.flow(wrenches[:, dim:], -turning)
    if physics.axisymmetric:  # only the motion along y is rigid, and the gap's hoop has a volume
        forces[:, 0] += spare_forces[:, 0]
        moments += spare_moments
    # Each edge takes its share of D, less that share's force and moment, plus its flow.
    shifts = np.hstack([forces, moments]) - graph.share() * wrenches[graph.faces]

    shape, linear = (count, space.count * dim), np.zeros((count, dim, dim))
    delta = sparse.csr_array(shape)
    for surface, x, R in zip(surfaces, positions, motions):
        edges = np.flatnonzero(np.isin(graph.faces, surface.rows))
        order = np.argsort(surface.rows)
        rows = order[np.searchsorted(surface.rows, graph.faces[edges], sorter=order)]
        gram = np.einsum("fnir,fnis->frs", R, R)
        spread = R[rows] @ np.linalg.solve(gram[rows], shifts[edges, :, None])[:, None]
        weights = -spread[..., 0] - graph.share()[edges, None] * defect[surface.nodes[rows]]
        columns = surface.nodes[rows, :, None] * dim + np.arange(dim)
        joints = np.repeat(graph.joints[edges], columns[0].size)
        delta += sparse.csr_array((weights.ravel(), (joints, columns.ravel())), shape=shape)
        linear += sum_by(graph.joints[edges], weights.swapaxes(1, 2) @ x[rows], count)
    return delta, linear


class Seal:
    """That of the joints of a Mortar."""

    def __init__(self, mortar: Coupling) -> None:
        space, links, problem = mortar.space, mortar.links, mortar.space.problem
        mesh, m, joint = problem.mesh, problem.mesh.dim, mortar.joints.of_link
        assert links.tie
        self.mortar = mortar
        whole = np.isin(links.faces, coverage(mesh, [links.tie])[0])
        defect, areas = np.zeros((space.count, m)), np.empty(len(joint))
        most = max(len(basis) for basis, _, _ in space.traces(links.traces))
        self.normals = np.zeros((joint.max() + 1, most, m))  # plain moments of n / area
        degree = int(space.trace_degree[np.r_[links.faces, links.traces]].max())
        for chunk in chunks(len(joint), 20_000):
            kinds = [kind[chunk] for kind in mortar.kinds]
            for part, meeting in links.meetings(mesh, chunk, degree, problem.depth, *kinds):
                rows, at, held = chunk[part], meeting.trace, meeting.sample.normals
                push = at.normals * at.weights[..., None]  # n dS
                # Where a face is not all tied, its own push is that on the overlap.
                own = held * (at.weights / np.abs((held * at.normals).sum(-1)))[..., None]
                values = mortar.held_values(meeting).swapaxes(1, 2)
                forces = values @ (push + own * ~whole[rows, None, None])
                if meeting.gap is not None:
                    arm = across_gap(mortar.held_gradients(meeting), held, meeting.gap, m)
                    forces += np.einsum("pqi,pqinm->pnm", push, arm)
                np.add.at(defect, space.trace_nodes(links.faces[rows]), forces)
                tests = space.trace_basis(links.traces[rows[0]]).values(meeting.on_trace)
                moments = tests.swapaxes(1, 2) @ (at.normals * meeting.plain_weights[..., None])
                np.add.at(self.normals[:, : tests.shape[2]], joint[rows], moments)
                areas[rows] = at.weights.sum(1)
        for surface in space.surfaces(np.unique(links.faces[whole])):
            eta, at = surface.sides.rule(2 * degree, problem.depth)
            defect[surface.nodes] += surface.basis.values(eta).T @ (
                at.normals * at.weights[..., None]
            )
        self.normals /= np.bincount(joint, areas)[:, None, None]
        faces, slot = np.unique(links.faces, return_inverse=True)
        first, edge = unique_rows(np.column_stack([slot, joint]))
        graph = Graph(slot[first], joint[first], np.bincount(edge, areas))
        self.openings, self.linear = openings(space, faces, defect, graph)

    def add_to(self, sums: Moments, joints: np.ndarray, heated: Domain | None) -> None:
        """Add n δ(u - ε x) / area to the jumps, with ε the `heated` domain's thermal strain."""
        mortar, entries = self.mortar, self.openings[joints].tocoo()
        problem, links = mortar.space.problem, mortar.joints.leader[joints]
        delta = np.zeros((len(joints), sums.width + 1, sums.m))
        nodes, component = np.divmod(entries.col, sums.m)
        columns = mortar.joints.columns(joints[entries.row], nodes[:, None])[:, 0]
        delta[entries.row, columns, component] = entries.data
        if heated and heated.temperature_change:
            cells, B = mortar.cells[links], problem.physics.B
            geometry = problem.mesh.geometry(cells)
            centres = Sample(geometry, geometry.shape.centre[None], problem.depth)
            strain = heated.temperature_change(cells, centres)[:, 0] * heated.material.expansion
            tensor = np.tensordot(strain / B.sum((1, 2)), B[:, : sums.m], 1)  # shears were doubled
            delta[:, -1, 0] = -(self.linear[joints] * tensor).sum((1, 2))
        tests = len(mortar.space.trace_basis(mortar.links.traces[links[0]]))
        opened = delta[:, :, None, None] * self.normals[joints, None, :tests, :, None]
        sums.add("jump", np.arange(len(joints)), opened)
