"""Where two sets of outer faces lie against each other: their overlaps, cut into simplices."""

from dataclasses import dataclass, replace

import numpy as np

from cghdg_cli.fem.search import meeting_balls
from cghdg_cli.fem.sides import Sides, sides
from cghdg_cli.mesh.mesh import Mesh
from cghdg_cli.reference.elements import lagrange
from cghdg_cli.reference.shapes import cross
from cghdg_cli.runtime.arrays import group_by
from cghdg_cli.runtime.threads import chunks

_AROUND = {2: [0, 1, 1, 1], 3: [0, 1, 2, 2], 4: [0, 1, 3, 2]}  # corners in turn, the last repeated
OPPOSED = 0.45, 1.1  # radians between faces that lie against each other: if flat, and at most
_SLIVER = 1e-13  # of the smaller face


@dataclass(frozen=True)
class Facets:
    """Outer faces as flat polygons."""

    faces: np.ndarray  # (f,)
    corners: np.ndarray  # (f, 4, d)
    normals: np.ndarray  # (f, d) outward, of their planes
    measures: np.ndarray  # (f,)
    warp: np.ndarray  # (f,) how far the true face strays from its plane
    bow: np.ndarray  # (f,) how far its edges stray from straight lines, within that plane
    scale: np.ndarray  # (f,) the smaller of the face's width and its cell's height
    # (f,) each: how far it may lie from a curved surface that it stands for, and by what angle
    sag: np.ndarray
    tilt: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> "Facets":
        return Facets(*(array[rows] for array in vars(self).values()))

    def balls(self, reach: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        centres = (self.corners.min(1) + self.corners.max(1)) / 2
        return centres, np.linalg.norm(self.corners - centres[:, None], axis=2).max(1) + reach

    @property
    def spans(self) -> np.ndarray:
        """(f,): the polygons' own measures, in their planes."""
        return np.abs((_area_vectors(self.corners) * self.normals).sum(1))


def _area_vectors(corners: np.ndarray) -> np.ndarray:
    if corners.shape[2] == 2:
        return cross(corners[:, 1:2] - corners[:, :1])
    return cross(corners[:, 2:] - corners[:, :2]) / 2


def plane_normals(batch: Sides) -> np.ndarray:
    """(f, d) outward. In 3D that at the middle: a thin curved face's corners may span any plane."""
    normals = batch.at(batch.shape.centre[None]).normals[:, 0]
    if batch.mesh.dim == 3:
        return normals
    chords = _area_vectors(batch.mesh.points[batch.mesh.faces.vertices[batch.faces, :2]])
    chords *= (chords * normals).sum(1, keepdims=True)
    return chords / np.linalg.norm(chords, axis=1, keepdims=True)


def _bow(batch: Sides, around: list[int], normals: np.ndarray) -> np.ndarray:
    starts = batch.shape.vertices[list(dict.fromkeys(around))]
    ends = np.roll(starts, -1, axis=0)
    a, b, between = (batch.at(eta).x for eta in (starts, ends, 0.6 * starts + 0.4 * ends))
    along = (b - a) / np.linalg.norm(b - a, axis=-1, keepdims=True)
    return np.abs((np.cross(between - a, along) * normals[:, None]).sum(-1)).max(1)


def facets(mesh: Mesh, faces: np.ndarray) -> Facets:
    corners, normals = np.empty((len(faces), 4, mesh.dim)), np.empty((len(faces), mesh.dim))
    measures, warp, bow, scale, sag, tilt = np.zeros((6, len(faces)))
    for rows, batch in sides(mesh, faces):
        around = _AROUND[len(batch.shape.vertices)]
        corners[rows] = mesh.points[mesh.faces.vertices[batch.faces][:, around]]
        normals[rows] = plane_normals(batch)
        nodes = batch.at(lagrange(batch.shape, batch.geometry.order).nodes)
        warp[rows] = np.ptp(((nodes.x - nodes.x[:, :1]) * normals[rows, None]).sum(-1), axis=1)
        tilt[rows] = np.linalg.norm(nodes.normals - normals[rows, None], axis=2).max(1)
        if mesh.dim == 3 and batch.geometry.order > 1:
            bow[rows] = _bow(batch, around, normals[rows])
        measures[rows] = batch.measures()
        scale[rows] = np.minimum(measures[rows] ** (1 / batch.shape.dim), batch.heights())
    return Facets(faces, corners, normals, measures, warp, bow, scale, sag, tilt)


@dataclass(frozen=True)
class Overlaps:
    """Segments or triangles, each the whole or a part of the overlap of two faces."""

    faces: np.ndarray  # (p, 2)
    corners: np.ndarray  # (p, d, d) in the plane of one of the two, the base
    measures: np.ndarray  # (p,)
    gaps: np.ndarray  # (p,) the greatest distance between the faces there
    base: int = 0  # its column in `faces`

    def __getitem__(self, rows: np.ndarray) -> "Overlaps":
        picked = self.faces[rows], self.corners[rows], self.measures[rows], self.gaps[rows]
        return Overlaps(*picked, self.base)

    def reversed(self) -> "Overlaps":
        return replace(self, faces=self.faces[:, ::-1], base=1 - self.base)


def _clip(polygon: np.ndarray, origin: np.ndarray, inward: np.ndarray) -> np.ndarray:
    """The part of each convex polygon (p, v, d) on the inner side of a plane: (p, v + 1, d).

    A polygon with fewer corners repeats its last one, and an empty one is a single point.
    """
    level = ((polygon - origin[:, None]) * inward[:, None]).sum(-1)
    ahead, level_ahead = np.roll(polygon, -1, axis=1), np.roll(level, -1, axis=1)
    crosses = (level >= 0) != (level_ahead >= 0)
    share = level / np.where(crosses, level - level_ahead, 1.0)
    candidates = np.stack([polygon, polygon + share[..., None] * (ahead - polygon)], axis=2)
    keep = np.stack([(level >= 0) & (polygon != ahead).any(-1), crosses], axis=2)
    keep = keep.reshape(len(polygon), 2 * polygon.shape[1])
    count = keep.sum(1, keepdims=True)
    slots = np.minimum(np.arange(max(count.max(initial=0), 3)), np.maximum(count - 1, 0))
    chosen = np.take_along_axis(np.argsort(~keep, axis=1, kind="stable"), slots, axis=1)
    return np.take_along_axis(candidates.reshape(*keep.shape, 3), chosen[..., None], axis=1)


def _common_simplices(a: Facets, b: Facets) -> np.ndarray:
    """(pairs, simplices, d, d): b seen along the normal of a, cut down to a."""
    origin = a.corners[:, :1]
    if origin.shape[-1] == 2:
        along = a.corners[:, 1:2] - origin
        ends = ((b.corners[:, :2] - origin) * along).sum(-1) / (along**2).sum(-1)
        return (origin + np.clip(ends, 0, 1)[..., None] * along)[:, None]
    normal, outline = a.normals[:, None], a.corners - origin
    polygon = b.corners - origin
    polygon = polygon - (polygon * normal).sum(-1, keepdims=True) * normal
    for k in range(4):
        inward = np.cross(a.normals, outline[:, (k + 1) % 4] - outline[:, k])
        inward *= np.sign(((outline.mean(1) - outline[:, k]) * inward).sum(-1, keepdims=True))
        polygon = _clip(polygon, outline[:, k], inward)
    fan = [[0, k, k + 1] for k in range(1, polygon.shape[1] - 1)]
    return origin[:, None] + polygon[:, fan]


def _facing_pairs(a: Facets, b: Facets, a_reach: np.ndarray, b_reach: np.ndarray) -> np.ndarray:
    """(2, pairs). Faces are sorted by direction first, so most of a surface is never compared."""
    pairs = [np.empty((2, 0), dtype=int)]
    axis = np.abs(a.normals).argmax(1)
    widest = np.clip(a.tilt.max(initial=0) + b.tilt.max(initial=0), *OPPOSED)
    aside = -np.cos(widest + np.arccos(a.normals.shape[1] ** -0.5))
    for (k, sign), rows in group_by(axis, np.sign(a.normals[np.arange(len(axis)), axis])):
        margin = a_reach[rows].max() + b_reach.max(initial=0)
        low, high = a.corners[rows].min((0, 1)) - margin, a.corners[rows].max((0, 1)) + margin
        boxed = ((b.corners.max(1) >= low) & (b.corners.min(1) <= high)).all(1)
        others = np.flatnonzero(boxed & (sign * b.normals[:, k] < aside))
        if len(others):
            i, j = meeting_balls(*a[rows].balls(a_reach[rows]), *b[others].balls(b_reach[others]))
            pairs.append(np.array([rows[i], others[j]]))
    i, j = found = np.hstack(pairs)
    opposed = -np.cos(np.clip(a.tilt[i] + b.tilt[j], *OPPOSED))
    return found[:, (a.normals[i] * b.normals[j]).sum(1) < opposed]


def _cut(a: Facets, b: Facets, reach: np.ndarray) -> Overlaps:
    """The overlaps of each face of `a` with the same row of `b`, where they are within reach."""
    simplices = _common_simplices(a, b)
    measures = np.linalg.norm(cross(simplices[:, :, 1:] - simplices[:, :, :1]), axis=-1)
    measures /= simplices.shape[-1] - 1
    offsets = ((simplices - b.corners[:, :1, None]) * b.normals[:, None, None]).sum(-1)
    closest = np.maximum(np.maximum(offsets.min(-1), -offsets.max(-1)), 0)
    solid = measures > _SLIVER * np.minimum(a.measures, b.measures)[:, None]
    pair, piece = np.nonzero((closest <= reach[:, None]) & solid)
    return Overlaps(
        np.column_stack([a.faces[pair], b.faces[pair]]),
        simplices[pair, piece],
        measures[pair, piece],
        np.abs(offsets[pair, piece]).max(-1, initial=0),
    )


def overlaps(a: Facets, b: Facets, reach: float, share: float) -> Overlaps:
    """The overlaps of polygons that come within `reach`, plus this share of the smaller one's
    scale, plus what both may sag and warp. Those of `a` are the base."""
    a_play, b_play = a.sag + a.warp, b.sag + b.warp
    i, j = _facing_pairs(a, b, reach + share * a.scale + a_play, b_play)
    dim = a.normals.shape[1]
    parts = [(np.empty((0, 2), dtype=int), np.empty((0, dim, dim)), np.empty(0), np.empty(0))]
    within = reach + share * np.minimum(a.scale[i], b.scale[j]) + a_play[i] + b_play[j]
    for rows in chunks(len(i), 100) if len(i) else []:
        part = _cut(a[i[rows]], b[j[rows]], within[rows])
        parts.append((part.faces, part.corners, part.measures, part.gaps))
    faces, corners, measures, gaps = map(np.concatenate, zip(*parts))
    return Overlaps(faces, corners, measures, gaps)
