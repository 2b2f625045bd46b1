"""Rigid boundaries. Their faces count as held, and a small dense system adds their free motions.

With Z the field of each unit motion, and all else held at zero, those motions q have the stiffness
Zᵀ K Z and the load Zᵀ f.
"""

from dataclasses import dataclass

import numpy as np

from cghdg_cli.methods.space import Space
from cghdg_cli.problem.problem import Rigid


@dataclass(frozen=True)
class Bond:
    """A rigid body's nodes."""

    nodes: np.ndarray  # (n,)
    motions: np.ndarray  # (r, n, m): their values under each of its unit motions
    gauges: np.ndarray  # (r, n, m): the weights that tell its motion from their values

    def motion(self, values: np.ndarray) -> np.ndarray:
        return np.tensordot(self.gauges, values[self.nodes], 2)

    def forces(self, load: np.ndarray) -> np.ndarray:
        """(n, m): nodal forces that add up to this force and moment."""
        return np.tensordot(load, self.gauges, 1)


def bond(space: Space, faces: np.ndarray, rigid: Rigid) -> Bond:
    surfaces = list(space.surfaces(faces))
    nodes, first = np.unique(np.concatenate([s.nodes.ravel() for s in surfaces]), return_index=True)
    x = np.vstack([s.sides.at(s.basis.nodes).x.reshape(-1, len(rigid.at)) for s in surfaces])
    motions = np.moveaxis(space.problem.physics.rigid_motions(x[first] - rigid.at), 2, 0)
    motions = motions * rigid.along
    rows = motions.reshape(len(motions), -1)
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)  # which keep the units out of it
    lengths[~(rigid.free | rigid.held)] = np.inf
    return Bond(nodes, motions, (np.linalg.pinv(rows / lengths).T / lengths).reshape(motions.shape))


@dataclass(frozen=True)
class UnitMotions:
    """Those of all rigid bodies that are free, or whose stiffness is asked for."""

    body: np.ndarray  # (a,) whose each is
    motion: np.ndarray  # (a,) and which of its r
    free: np.ndarray  # (a,)
    fields: np.ndarray  # Z (a, nodes, m)
    stiffness: np.ndarray  # (a, a)

    def moved(self, loads: np.ndarray, held: int | None = None) -> np.ndarray:
        """q (k, a) under the loads Zᵀ f (k, a), with one more body `held` if need be."""
        free, q = np.flatnonzero(self.free & (self.body != held)), np.zeros_like(loads)
        q[:, free] = np.linalg.solve(self.stiffness[np.ix_(free, free)], loads[:, free].T).T
        return q
