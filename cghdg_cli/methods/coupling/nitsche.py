"""The equations of Nitsche's coupling of a side to a trace. With the jump [u] = Π(u - û):

    - <[v], Nᵀσ(u)> - <Nᵀ D B v, [u]> + <[v], (γ/h) [u]>

The cells on either side know nothing of it. Its element is a joint g, on which functions a span
Π's range. The jump and the traction are linear maps (g, a·i, z + 1) of the joint's unknowns z, for
each component i. A map's last column is its value at z = 0, which comes from thermal strain, so
one product gives both the matrix and the load.
"""

import numpy as np

from cghdg_cli.physics.physics import Physics


def nitsche_form(jump: np.ndarray, traction: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """- <[v], t(u)> - <t(v), [u]> + <[v], P [u]>: (g, z + 1, z + 1). P is (g, a·i, a·i)."""
    half = jump.swapaxes(1, 2) @ (penalty @ jump / 2 - traction)
    return half + half.swapaxes(1, 2)


def numerical_traction(jump: np.ndarray, traction: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """t̂ = t - P [u], which is what the form passes across: (g, a·i, z + 1)"""
    return traction - penalty @ jump


def layer_opening(passed: np.ndarray, penalty: np.ndarray, stiffness: np.ndarray) -> np.ndarray:
    """δ = - (P + k)⁻¹ t̂: (g, a·i, z + 1), for any k (g, a·i, a·i) from zero to a perfect bond's.

    With a compliant layer the form acts on [u] - δ, and <δ, k δ> is added. This δ makes their sum
    least, and leaves the perfect bond's form plus <t̂(v), δ(u)>.
    """
    return -np.linalg.solve(penalty + stiffness, passed)


def across_gap(gradients: np.ndarray, normals: np.ndarray, gap: np.ndarray, m: int) -> np.ndarray:
    """(g · ∇ₛ) u - (g · n) ∇ₛ(u · n): what u gains over the gap g, on an arm that turns with the
    face. So a rigid motion has no jump. (p, q, d, n) and twice (p, q, d) -> (p, q, i, n, m)"""
    along = gradients - normals[..., None] * (normals[:, :, None] @ gradients)  # ∇ₛ
    gained = (gap[:, :, None] @ along)[..., None] * np.eye(m)[:, None]
    if m == 1:
        return gained
    across = (gap * normals).sum(-1, keepdims=True) * normals
    return gained - along[..., None] * across[:, :, None, None]


def gap_growth(
    physics: Physics, strain: np.ndarray, normals: np.ndarray, gap: np.ndarray
) -> np.ndarray:
    """(g · n) (2 I - n nᵀ) ε n: what that arm adds under a free strain ε (p, q, s). (p, q, i)"""
    stretch = physics.traction(strain / physics.B.sum((1, 2)), normals)  # shears were doubled
    stretch = 2 * stretch - normals * (stretch * normals).sum(-1, keepdims=True)
    return (gap * normals).sum(-1, keepdims=True) * stretch
