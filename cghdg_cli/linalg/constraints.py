"""Prescribed values, in any directions, taken out of each element before it is added."""

import numpy as np
from scipy import sparse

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

    Only the directions Q shape the matrix. The fixed ones stay in it with a zero right-hand side
    and no coupling, which keeps every node a full block.
    """

    def __init__(self, count: int, nodes: np.ndarray, Q: np.ndarray) -> None:
        self.count, self.components = count, Q.shape[1]
        self.nodes, slot = np.unique(nodes, return_inverse=True)
        self._inverse, fixed = pseudo_inverse(sum_by(slot, Q, len(self.nodes)))
        self.free = np.eye(self.components) - fixed  # (nodes, m, m) projectors
        self.unknowns = count * self.components - round(np.trace(fixed, axis1=1, axis2=2).sum())
        self.slots = np.full(count, -1, dtype=np.int32)
        self.slots[self.nodes] = np.arange(len(self.nodes))

    def apply(self, nodes: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        """K becomes P K P + s (I - P), in place."""
        slots = self.slots[nodes]
        touched = np.flatnonzero((slots >= 0).any(1))
        if not len(touched):
            return matrix
        slots, m = slots[touched], self.components
        e, n = slots.shape
        P = np.where(slots[..., None, None] >= 0, self.free[slots], np.eye(m))
        K = matrix[touched]
        scale = np.abs(np.diagonal(K, axis1=1, axis2=2)).mean(1)
        for _ in range(2):
            K = (P @ K.reshape(e, n, m, n * m)).reshape(e, n * m, n * m).swapaxes(1, 2)
        blocks, node = K.reshape(e, n, m, n, m), np.arange(n)
        blocks[:, node, :, node] += (scale[:, None, None, None] * (np.eye(m) - P)).swapaxes(0, 1)
        matrix[touched] = blocks.reshape(K.shape)
        return matrix

    def fit(self, nodes: np.ndarray, Q: np.ndarray, g: np.ndarray) -> np.ndarray:
        """(count, m): the values that these demands prescribe, if all others are for zero."""
        values = np.zeros((self.count, self.components))
        sums = sum_by(self.slots[nodes], Q @ g[..., None], len(self.nodes))
        values[self.nodes] = (self._inverse @ sums)[..., 0]
        return values

    def project(self, vectors: np.ndarray) -> np.ndarray:
        """P x, in place, for vectors (..., count, m)."""
        vectors[..., self.nodes, :] = (self.free @ vectors[..., self.nodes, :, None])[..., 0]
        return vectors

    def restrict(
        self, nodes: np.ndarray, functions: sparse.csr_array, cut: np.ndarray
    ) -> sparse.csr_array:
        """P times some columns on these nodes. Those that lose a part are marked in `cut`."""
        slots = self.slots[nodes]
        held = np.flatnonzero(slots >= 0).astype(np.int32)
        ends = np.append(0, np.cumsum(slots >= 0)).astype(np.int32)
        blocks = np.eye(self.components) - self.free[slots[held]], held, ends
        fixed = sparse.bsr_array(blocks, shape=(functions.shape[0],) * 2).tocsr() @ functions
        cut[fixed.indices] = True
        free = functions - fixed
        free.data[np.abs(free.data) < 1e-9] = 0
        free.eliminate_zeros()
        entries = free.data, free.indices.astype(np.int32), free.indptr.astype(np.int32)
        return sparse.csr_array(entries, shape=free.shape)
