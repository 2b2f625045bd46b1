"""The motions that nothing holds. A direct solver would return numbers all the same."""

from dataclasses import dataclass, replace

import numpy as np

from cghdg_cli.errors import InputError
from cghdg_cli.mesh.mesh import Mesh, place
from cghdg_cli.problem.holds import Hinges, facet_slack, find_hinges, support_points
from cghdg_cli.problem.problem import Problem
from cghdg_cli.problem.ties import Tie
from cghdg_cli.runtime.arrays import components, sum_by

_FREE = 1e-11  # squared: supports that are in line to within 3e-6 of their spread hold no rotation
_MOST_HINGED = 400
_MOST_FREE = 300


def bodies(mesh: Mesh, ties: list[Tie]) -> np.ndarray:
    """A label for each cell, the same for all that faces or firm ties connect."""
    cells = mesh.faces.cells
    pairs = [cells[cells[:, 1] >= 0]] + [cells[tie.overlaps.faces, 0] for tie in ties if tie.firm]
    return components(mesh.cell_count, *np.vstack(pairs).T)


def _name_motion(problem: Problem, free: np.ndarray, centre: np.ndarray, size: float) -> str:
    """Words for the span of the free motions (motions, count) of one body."""
    physics, m = problem.physics, problem.physics.components
    if m == 1:
        return "its temperature can shift by any constant. Give it a `temperature` or `convection`"
    remedy = ". Hold it with a `displacement`, `symmetry` or `spring`"
    if physics.axisymmetric:
        return "it is free to move along y" + remedy
    basis, weights, _ = np.linalg.svd(free, full_matrices=False)
    basis = basis[:, weights > 1e-6 * weights[0]]
    _, turning, mixing = np.linalg.svd(basis[m:])
    rotations = int((turning > 1e-6).sum())
    words = []

    def name_span(vectors: np.ndarray) -> str:
        vectors = np.linalg.qr(vectors)[0]
        axes = [axis for axis, row in zip("xyz", vectors) if np.linalg.norm(row) > 1 - 1e-6]
        named = axes if len(axes) == vectors.shape[1] else [place(v.round(4)) for v in vectors.T]
        return " and ".join(named)

    if rotations < basis.shape[1]:
        words.append("to move along " + name_span((basis @ mixing[rotations:].T)[:m]))
    if rotations and m == 3:
        words.append("to rotate about " + name_span((basis @ mixing[:rotations].T)[m:]))
    elif rotations:
        tx, ty, turn = basis @ mixing[0]
        pivot = centre + size * (np.array([-ty, tx]) / turn).round(9)
        words.append("to rotate" + ("" if words else f" about {place(pivot)}"))
    return "it is free " + ", and ".join(words) + remedy


def _joined_bodies(problem: Problem) -> np.ndarray:
    """As `bodies`, but those on one rigid boundary are one."""
    body = bodies(problem.mesh, problem.ties)
    for faces, _ in problem.rigid:
        own = body[problem.mesh.faces.cells[faces, 0]]
        body = components(body.max() + 1, own, np.full_like(own, own[0]))[body]
    return body


@dataclass(frozen=True)
class FreeMotions:
    """Combinations of each body's rigid motions, about its own centre and in its own size."""

    problem: Problem
    body: np.ndarray  # (cells,)
    centre: np.ndarray  # (bodies, d)
    size: np.ndarray  # (bodies,)
    shares: np.ndarray  # (bodies, r, free)
    warnings: list[str]

    def __len__(self) -> int:
        return self.shares.shape[2]

    def _rigid(self, body: np.ndarray, x: np.ndarray) -> np.ndarray:
        return self.problem.physics.rigid_motions((x - self.centre[body]) / self.size[body, None])

    def at(self, cells: np.ndarray, x: np.ndarray) -> np.ndarray:
        """(p, i, free) at points (p, d) in these cells."""
        return self._rigid(self.body[cells], x) @ self.shares[self.body[cells]]

    def name_body(self, body: int) -> str:
        problem, inside = self.problem, np.flatnonzero(self.body == body)
        names = [f"'{problem.domains[d].name}'" for d in np.unique(problem.domain_of[inside])]
        part = f" (the part with {problem.mesh.describe_cell(inside[0])})" * (len(self.size) > 1)
        return f"the body made of domain{'s' * (len(names) > 1)} {', '.join(names)}{part}"

    def refusal(self) -> InputError:
        loose = np.linalg.norm(self.shares, axis=(1, 2))
        body = int(np.argmax(loose > 0.99 * loose.max()))
        motion = _name_motion(self.problem, self.shares[body], self.centre[body], self.size[body])
        joining = ", or tie it to its neighbour under `interfaces`" * (len(self.size) > 1)
        if not all(tie.firm for tie in self.problem.ties):
            joining = ", or give its interface a stiffness or conductance that is nowhere zero"
        return InputError(
            f"Nothing holds {self.name_body(body)}: {motion} boundary{joining}. If it is meant to "
            "be free, and its loads balance, set `floating: true`.",
            ("boundaries",),
        )


def _plainest_basis(vectors: np.ndarray) -> np.ndarray:
    """An orthonormal basis of the same span that begins with the plain translations in it."""
    rest, basis = vectors @ vectors.T, []
    for _ in vectors.T:
        lengths = np.linalg.norm(rest, axis=0)
        first = np.argmax(lengths > 0.5 * lengths.max())
        basis.append(rest[:, first] / lengths[first])
        rest = rest - np.outer(basis[-1], basis[-1])
    return np.reshape(basis, (-1, len(vectors))).T


def _hinged_motions(found: FreeMotions, grams: np.ndarray, hinges: Hinges) -> np.ndarray:
    """(bodies, r, free): the motions that neither a support nor a hinge resists. Those that only
    a layer's facets resist get a warning."""
    count, r, _ = grams.shape
    loose = np.linalg.eigvalsh(grams)[:, 0] <= _FREE
    cluster, shares = components(count, *hinges.bodies.T), [np.zeros((count, r, 0))]
    for label in np.unique(cluster[loose]):
        members = np.flatnonzero(cluster == label)
        if len(members) > _MOST_HINGED:
            raise InputError(
                f"{len(members)} bodies hang together by single vertices or edges, and too many to "
                "check that they are held. Mesh them so that they share faces.",
                ("mesh",),
            )
        joined, doubt = np.zeros((2, len(members), len(members), r, r))
        joined[np.diag_indices(len(members))] = grams[members]
        pairs, x, Q, slack = (each[cluster[hinges.bodies[:, 0]] == label] for each in hinges)
        ends = [
            (np.searchsorted(members, b), sign * found._rigid(b, x))
            for b, sign in zip(pairs.T, (1, -1))
        ]
        for a, Ra in ends:
            for b, Rb in ends:
                np.add.at(joined, (a, b), Ra.swapaxes(1, 2) @ Q @ Rb)
                np.add.at(doubt, (a, b), Ra.swapaxes(1, 2) @ Rb * slack[:, None, None])
        values, vectors = np.linalg.eigh(joined.swapaxes(1, 2).reshape(len(members) * r, -1))
        bounds = (vectors * (doubt.swapaxes(1, 2).reshape(vectors.shape) @ vectors)).sum(0)
        if r > 1 and (unsure := vectors[:, (values > _FREE) & (values < bounds)]).size:
            turning = members[np.linalg.norm(unsure.reshape(len(members), -1), axis=1).argmax()]
            found.warnings.append(_only_facets(found, turning, "interface"))
        free = _plainest_basis(vectors[:, values <= _FREE])
        shares.append(np.zeros((count, r, free.shape[1])))
        shares[-1][members] = free.reshape(len(members), r, -1)
        if sum(each.shape[2] for each in shares) > _MOST_FREE:
            break  # too many to remove, and enough to name one
    return np.concatenate(shares, axis=2)


def _held_by_facets(found: FreeMotions, grams: np.ndarray) -> list[str]:
    listed = [load.faces for load in found.problem.loads if load.stiffness]
    faces = np.unique(np.concatenate([np.empty(0, dtype=int), *listed]))
    cells, x, slack = facet_slack(found.problem.mesh, faces)
    body, count = found.body[cells], len(grams)
    R = found._rigid(body, x)
    doubt = sum_by(body, slack[:, None, None] * R.swapaxes(1, 2) @ R, count)
    doubt /= np.maximum(np.bincount(body, minlength=count), 1)[:, None, None]
    values, vectors = np.linalg.eigh(grams)
    unsure = (values > _FREE) & (values < np.einsum("bir,bij,bjr->br", vectors, doubt, vectors))
    turning = np.flatnonzero(unsure.any(1)).tolist()
    return [_only_facets(found, each, "spring boundary") for each in turning]


def _only_facets(found: FreeMotions, body: int, what: str) -> str:
    return (
        f"Only the facets of its curved {what} keep {found.name_body(body)} from "
        "rotating, as on a smooth surface it would. Its rotation, and all that follows from it, "
        "depends on the mesh. Add a `tangential` stiffness, or hold a point."
    )


def free_motions(problem: Problem) -> FreeMotions:
    """They are refused, unless the body may float or is only to vibrate."""
    mesh, m, body = problem.mesh, problem.physics.components, _joined_bodies(problem)
    count = body.max() + 1
    cells, x, Q = support_points(problem)
    hinges = find_hinges(problem, body)
    # Motions are measured about each body's supports, so a long body on a short base is held.
    owner = np.r_[body[cells], hinges.bodies.T.ravel()]
    spots = np.vstack([x, hinges.x, hinges.x])
    if len(bare := np.flatnonzero(~np.isin(body, owner))):
        owner, spots = np.r_[owner, body[bare]], np.vstack([spots, mesh.centres[bare]])
    number = np.bincount(owner, minlength=count)
    centre = sum_by(owner, spots, count) / number[:, None]
    size = np.sqrt(sum_by(owner, ((spots - centre[owner]) ** 2).sum(1), count) / number)
    size = np.where(size > 1e-12 * mesh.size, size, mesh.size)
    found = FreeMotions(problem, body, centre, size, np.empty((count, 0, 0)), [])

    R = found._rigid(body[cells], x)
    grams = sum_by(body[cells], R.swapaxes(1, 2) @ Q @ R, count) / number[:, None, None]
    for faces, rigid in problem.rigid:
        turns = np.flatnonzero(rigid.held[m:]) + m
        grams[body[mesh.faces.cells[faces[0], 0]], turns, turns] += 1
    found.warnings.extend(_held_by_facets(found, grams) if grams.shape[1] > 1 else [])
    found = replace(found, shares=_hinged_motions(found, grams, hinges))
    if len(found) > (_MOST_FREE if problem.floating or problem.modes else 0):
        raise found.refusal()
    return found
