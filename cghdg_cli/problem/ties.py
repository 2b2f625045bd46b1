"""Ties between domains that touch without sharing nodes."""

from dataclasses import dataclass

import numpy as np

from cghdg_cli.fem.overlap import Facets, Overlaps, facets
from cghdg_cli.mesh.mesh import Mesh
from cghdg_cli.runtime.arrays import sum_by

_NEGLIGIBLE = (1e-4, 0.05)  # the bounds of the share of a face that counts as none of it


@dataclass(frozen=True)
class Tie:
    """Two domains joined across faces that do not match. The first one's faces carry the trace."""

    domains: tuple[int, int]
    overlaps: Overlaps
    tolerance: float = 0.0  # how far its corners may be out of place


def negligible(surface: Facets, tolerance: float) -> np.ndarray:
    """The share of each face that it gains or loses if its edges move by the tolerance."""
    dim = surface.normals.shape[1]
    rim = np.linalg.norm(surface.corners - np.roll(surface.corners, 1, axis=1), axis=2).sum(1)
    return np.clip(tolerance * rim ** (dim - 2) / surface.measures, *_NEGLIGIBLE)


def coverage(mesh: Mesh, ties: list[Tie]) -> tuple[np.ndarray, np.ndarray]:
    """The outer faces that are wholly tied, and those that are partly tied."""
    if not ties:
        return np.empty(0, dtype=int), np.empty(0, dtype=int)
    faces, slot = np.unique(np.vstack([t.overlaps.faces for t in ties]), return_inverse=True)
    measures = np.concatenate([t.overlaps.measures for t in ties])
    surface = facets(mesh, faces)
    share = sum_by(slot.ravel(), np.repeat(measures, 2), len(faces)) / surface.measures
    slack = negligible(surface, max(t.tolerance for t in ties))
    return faces[share >= 1 - slack], faces[(share < 1 - slack) & (share > slack)]
