"""A nodal force, split among the faces around its node.

Face j takes e_j + W_j (Σ W)⁺ (total - Σ e): what the stress next to it says, and a part of the
remainder. That remainder is the error of those stresses, which grows with a face's area and with
the stiffness behind it. So W_j is their product, in the directions that the face can take.
"""

from dataclasses import dataclass

import numpy as np

from cghdg_cli.linalg.constraints import pseudo_inverse
from cghdg_cli.runtime.arrays import sum_by


@dataclass(frozen=True)
class Claim:
    """That of a batch of faces."""

    slots: np.ndarray  # (f, n): each node's place among the totals
    estimate: np.ndarray  # (f, n, m)
    weight: np.ndarray  # (f,)
    directions: np.ndarray  # (f or 1, m, m) projectors

    def at_nodes(self, matrices: np.ndarray, count: int) -> np.ndarray:
        """(count, m, m): the sum of the faces' matrices at each slot."""
        spread = np.broadcast_to(matrices[:, None], (*self.slots.shape, *matrices.shape[1:]))
        return sum_by(self.slots, spread, count)


def share(totals: np.ndarray, claims: list[Claim]) -> list[np.ndarray]:
    """(f, n, m) for each claim, from the totals (slots, m)."""
    count, m = totals.shape
    remainder, (directions, capacity) = totals.copy(), np.zeros((2, count, m, m))
    estimates = [claim.estimate @ claim.directions for claim in claims]
    weights = [claim.weight[:, None, None] * claim.directions for claim in claims]
    for claim, estimate, W in zip(claims, estimates, weights):
        remainder -= sum_by(claim.slots, estimate, count)
        directions += claim.at_nodes(claim.directions, count)
        capacity += claim.at_nodes(W, count)
    span = pseudo_inverse(directions)[1]  # unweighted, or a soft face's direction would be lost
    spread = np.linalg.pinv(span @ capacity @ span, 1e-14, hermitian=True) @ remainder[..., None]
    return [
        estimate + (W[:, None] @ spread[claim.slots])[..., 0]
        for claim, estimate, W in zip(claims, estimates, weights)
    ]
