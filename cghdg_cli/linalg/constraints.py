"""Prescribed values, in any directions, taken out of each element before it is added."""

import numpy as np

from cghdg_cli.linalg.terms import Local
from cghdg_cli.runtime.arrays import sum_by

_PARALLEL = 1e-7  # directions within about 1e-3 radians of each other are one


def pseudo_inverse(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For sums of projectors (..., m, m): their pseudo-inverse, and the projector on their span."""
    values, vectors = np.linalg.eigh(sums)
    spanned = values > _PARALLEL * values[..., -1:]
    inverse = spanned / np.where(spanned, values, 1.0)
    transposed = vectors.swapaxes(-1, -2)
    span = np.where(
        spanned.all(-1)[..., None, None],
        np.eye(sums.shape[-1]),
        vectors * spanned[..., None, :] @ transposed,
    )
    return vectors * inverse[..., None, :] @ transposed, span


class Constraints:
    """Each demand is Q u = Q g at a node, with Q a projector. Demands that differ are averaged.

    The solution is `values` plus a part in the free directions. The fixed directions stay in the
    system with a zero right-hand side and no coupling, which keeps every node a full block.
    """

    def __init__(self, count: int, nodes: np.ndarray, Q: np.ndarray, g: np.ndarray) -> None:
        self.count, self.components = count, g.shape[1]
        self.nodes, slot = np.unique(nodes, return_inverse=True)
        inverse, fixed = pseudo_inverse(sum_by(slot, Q, len(self.nodes)))
        self.values = (inverse @ sum_by(slot, Q @ g[..., None], len(self.nodes)))[..., 0]
        self.free = np.eye(self.components) - fixed  # (nodes, m, m) projectors
        self.unknowns = count * self.components - round(np.trace(fixed, axis1=1, axis2=2).sum())
        self.slots = np.full(count, -1, dtype=np.int32)
        self.slots[self.nodes] = np.arange(len(self.nodes))

    def apply(self, nodes: np.ndarray, matrix: np.ndarray, vector: np.ndarray) -> Local:
        """K becomes P K P + s (I - P) and f becomes P (f - K g), in place."""
        slots = self.slots[nodes]
        touched = np.flatnonzero((slots >= 0).any(1))
        if not len(touched):
            return matrix, vector
        slots, m = slots[touched], self.components
        e, n = slots.shape
        P = np.where(slots[..., None, None] >= 0, self.free[slots], np.eye(m))
        g = np.where(slots[..., None] >= 0, self.values[slots], 0.0).reshape(e, n * m, 1)
        K = matrix[touched]
        vector[touched] = (P @ (vector[touched, :, None] - K @ g).reshape(e, n, m, 1)).reshape(
            e, -1
        )
        scale = np.abs(np.diagonal(K, axis1=1, axis2=2)).mean(1)
        for _ in range(2):
            K = (P @ K.reshape(e, n, m, n * m)).reshape(e, n * m, n * m).swapaxes(1, 2)
        blocks, node = K.reshape(e, n, m, n, m), np.arange(n)
        blocks[:, node, :, node] += (scale[:, None, None, None] * (np.eye(m) - P)).swapaxes(0, 1)
        matrix[touched] = blocks.reshape(K.shape)
        return matrix, vector

    def complete(self, solution: np.ndarray) -> np.ndarray:
        """(nodes, m): the system's solution with the prescribed values put in."""
        values = solution.reshape(self.count, self.components)
        values[self.nodes] = (self.free @ values[self.nodes, :, None])[..., 0] + self.values
        return values
