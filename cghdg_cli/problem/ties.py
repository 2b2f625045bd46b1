"""Ties between domains that touch without sharing nodes, and how much of each face they cover."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cghdg_cli.fem.overlap import Facets, Overlaps, facets
from cghdg_cli.fem.pairing import paired, true_measures
from cghdg_cli.fem.sample import Depth
from cghdg_cli.mesh.mesh import Mesh
from cghdg_cli.reference.elements import quadrature
from cghdg_cli.runtime.arrays import sum_by

_NEGLIGIBLE = (1e-4, 0.05)  # the bounds of the share of a face that counts as none of it
_LOOSEST = 0.4  # likewise, where the faces only stand for a curved surface


@dataclass(frozen=True)
class Tie:
    """Two domains joined across outer faces. The second is held to a trace on the first's faces."""

    domains: tuple[int, int]
    overlaps: Overlaps
    tolerance: float = 0.0  # how far its corners may be out of place
    play: np.ndarray | float = 0.0  # (p,) likewise the edges, as polygons stand for a curve
    # That of a compliant layer: a function like a Load's stiffness. None is a perfect bond.
    stiffness: Callable[[np.ndarray, np.ndarray, int], np.ndarray] | None = None
    firm: bool = True  # whether it resists every motion, everywhere: not so a layer that slides

    def only(self, keep: np.ndarray) -> "Tie | None":
        """Over the overlaps for which `keep` is true, if there are any."""
        play = np.broadcast_to(self.play, keep.shape)[keep]
        return replace(self, overlaps=self.overlaps[keep], play=play) if keep.any() else None

    def resistances(self, mesh: Mesh) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The faces (p, 2) on either side of points (p, d) of a layer, and its stiffness (p, m, m)
        there, scaled to a greatest entry of 1 unless it is zero."""
        assert self.stiffness
        faces, points, matrices = [], [], []
        for rows, pair in paired(mesh, self.overlaps):
            xi, base = quadrature(pair.simplices.shape, 2)[0], self.overlaps.base
            at = pair.sides[base].at(pair.points(xi, base))
            k = self.stiffness(at.x, at.normals, self.domains[0])
            faces.append(np.repeat(self.overlaps.faces[rows], len(xi), axis=0))
            points.append(at.x.reshape(-1, mesh.dim))
            matrices.append(k.reshape(-1, *k.shape[2:]))
        k = np.concatenate(matrices)
        size = np.abs(k).max((1, 2), keepdims=True)
        return np.vstack(faces), np.vstack(points), k / np.where(size > 0, size, 1.0)


def slack(surface: Facets, tolerance: float, play: np.ndarray | float = 0.0) -> np.ndarray:
    """The share of each face that it gains or loses if its edges are so far out of place."""
    dim = surface.normals.shape[1]
    rim = np.linalg.norm(surface.corners - np.roll(surface.corners, 1, axis=1), axis=2).sum(1)
    ratio = rim ** (dim - 2) / surface.measures
    return np.maximum(
        np.clip(tolerance * ratio, *_NEGLIGIBLE), np.minimum(play * ratio / 2, _LOOSEST)
    )


def covered(surface: Facets, slots: np.ndarray, measures: np.ndarray) -> np.ndarray:
    """(p, 2): the share that each overlap has of its two faces, whose rows are `slots`.

    The first is the base. The second was seen from it, at an angle.
    """
    cosines = np.abs((surface.normals[slots[:, 0]] * surface.normals[slots[:, 1]]).sum(1))
    return np.column_stack([measures, measures / cosines]) / surface.spans[slots]


def shares(mesh: Mesh, ties: list[Tie]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The faces of the ties, the share of each that is tied, and the slack in that share."""
    pairs = np.vstack([np.roll(t.overlaps.faces, t.overlaps.base, axis=1) for t in ties])
    faces, slots = np.unique(pairs, return_inverse=True)
    slots, surface = slots.reshape(-1, 2), facets(mesh, faces)
    parts = covered(surface, slots, np.concatenate([t.overlaps.measures for t in ties]))
    plays = np.concatenate([np.broadcast_to(t.play, len(t.overlaps.faces)) for t in ties])
    play = np.zeros(len(faces))
    np.maximum.at(play, slots, plays[:, None])
    tolerance = max(tie.tolerance for tie in ties)
    return faces, sum_by(slots, parts, len(faces)), slack(surface, tolerance, play)


def coverage(mesh: Mesh, ties: list[Tie]) -> tuple[np.ndarray, np.ndarray]:
    """The outer faces that are wholly tied, and those that are partly tied."""
    if not ties:
        return np.empty(0, dtype=int), np.empty(0, dtype=int)
    faces, share, loose = shares(mesh, ties)
    return faces[share >= 1 - loose], faces[(share < 1 - loose) & (share > loose)]


def tied_measures(mesh: Mesh, tie: Tie, depth: Depth) -> np.ndarray:
    """(p,): each overlap's part of the interface. A face that is tied but for its slack is held
    whole, and so counts whole."""
    faces, share, loose = shares(mesh, [tie])
    base = np.searchsorted(faces, tie.overlaps.faces[:, tie.overlaps.base])
    return true_measures(mesh, tie.overlaps, depth) / np.where(share >= 1 - loose, share, 1)[base]
