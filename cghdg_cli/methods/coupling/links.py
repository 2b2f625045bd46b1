"""Which faces are held to which traces, and the points at which the two are compared."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cghdg_cli.fem.overlap import Overlaps
from cghdg_cli.fem.pairing import Paired, paired
from cghdg_cli.fem.sample import Depth, Sample, rule_degree
from cghdg_cli.fem.sides import Sides, sides
from cghdg_cli.mesh.mesh import Mesh
from cghdg_cli.methods.space import Space
from cghdg_cli.problem.ties import Tie
from cghdg_cli.reference.elements import lagrange, quadrature

_NO_GAP = 1e-12  # of a cell's size


@dataclass(frozen=True)
class Meeting:
    """A batch of p links at the q points of a rule."""

    sides: Sides  # the faces that are held
    sample: Sample  # their cells at the points
    on_face: np.ndarray  # (p or 1, q, d - 1): the points on their reference face
    trace: Sample  # the cells behind the trace's faces, with the rule's weights
    on_trace: np.ndarray  # (p or 1, q, d - 1): the points on the trace's reference face
    plain_weights: np.ndarray  # (p, q): without the area element
    jump_space: np.ndarray  # (1, q, t): functions that span the whole jump
    gap: np.ndarray | None = None  # (p, q, d): from each point of the face to that of the trace

    def as_thick_as(self, side: Sample) -> "Meeting":
        """Where plane domains differ in thickness, a stress acts through that of its own side."""
        if side.cells.thickness is None:
            return self
        ratio = side.extent / self.trace.extent
        self.trace.weights = self.trace.weights * ratio
        return replace(self, plain_weights=self.plain_weights * ratio)


def _on_one_face(batch: Sides, degree: int, depth: Depth) -> Meeting:
    eta, sample = batch.rule(2 * degree, depth)
    weights = quadrature(batch.shape, rule_degree(sample.cells, 2 * degree, depth))[1]
    plain = np.broadcast_to(weights * sample.extent, sample.weights.shape)
    jump_space = lagrange(batch.shape, degree).values(eta[None])
    return Meeting(batch, sample, eta[None], sample, eta[None], plain, jump_space)


def _on_overlaps(pair: Paired, degree: int, depth: Depth) -> Meeting:
    xi, weights = pair.rule(2 * degree, depth)
    on_trace, on_face = pair.points(xi, 0), pair.points(xi, 1)
    trace, sample = pair.sides[0].at(on_trace, weights, depth), pair.sides[1].at(on_face, 1, depth)
    jump_space = lagrange(pair.simplices.shape, pair.total_degree(degree)).values(xi[None])
    meeting = Meeting(
        pair.sides[1], sample, on_face, trace, on_trace, weights * trace.extent, jump_space
    )
    gap = trace.x - sample.x
    noise = _NO_GAP * trace.cells.sizes() + 1e-15 * np.abs(trace.x).max()
    return replace(meeting, gap=gap) if (np.abs(gap).max((1, 2)) > noise).any() else meeting


@dataclass(frozen=True)
class Links:
    """Each is a cell's face and the face of the trace that it is held to: the same one, or one
    that it overlaps."""

    faces: np.ndarray  # (p,)
    sides: np.ndarray  # (p,)
    traces: np.ndarray  # (p,)
    pieces: Overlaps | None = None  # with the traces' faces first, and as the base
    tie: Tie | None = None  # the one that they cross
    penalty_only: bool = False  # where other links carry the faces' traction

    @classmethod
    def over(cls, pieces: Overlaps, tie: Tie | None = None) -> "Links":
        traces, faces = pieces.faces.T
        return cls(faces, np.zeros_like(faces), traces, pieces, tie)

    def meetings(
        self, mesh: Mesh, rows: np.ndarray, degree: int, depth: Depth, *keys: np.ndarray
    ) -> Iterator[tuple[np.ndarray, Meeting]]:
        """The links `rows` in batches, each with its places in `rows`, for fields of at most this
        degree. A batch is also alike in each of `keys`."""
        if self.pieces is None:
            for part, batch in sides(mesh, self.faces[rows], self.sides[rows], *keys):
                yield part, _on_one_face(batch, degree, depth)
        else:
            for part, pair in paired(mesh, self.pieces[rows], *keys):
                yield part, _on_overlaps(pair, degree, depth)


def find_links(space: Space) -> list[Links]:
    """Every CG side of a face with a trace is held to it, and so is the CG far side of each tie."""
    problem = space.problem
    continuous = np.array([not domain.hybrid for domain in problem.domains] + [False])
    ties = [tie for tie in problem.ties if continuous[tie.domains[1]]]
    faces = np.flatnonzero(space.trace_degree)
    row, side = np.nonzero(continuous[problem.domain_of[problem.mesh.faces.cells[faces]]])
    own = faces[row]
    # A face can carry the trace of one tie and be the far side of another. Its traction then goes
    # to each trace over that tie's overlaps alone, or some of it would be counted twice.
    split = np.isin(own, np.concatenate([own[:0], *(tie.overlaps.faces[:, 1] for tie in ties)]))
    links = [
        Links(own[~split], side[~split], own[~split]),
        Links(own[split], side[split], own[split], penalty_only=True),
    ]
    for tie in ties:
        part = tie.overlaps[np.isin(tie.overlaps.faces[:, 0], own[split])]
        to_itself = replace(part, faces=part.faces[:, [0, 0]])
        links += [Links.over(tie.overlaps, tie), Links.over(to_itself)]
    return [each for each in links if len(each.faces)]
