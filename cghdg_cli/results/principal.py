"""The principal values of many symmetric tensors, several times faster than LAPACK finds them."""

import numpy as np


def _product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """a : b, for tensors (6, ...)."""
    terms = a * b
    return terms.sum(0) + terms[3:].sum(0)


def principal_values(tensors: np.ndarray) -> np.ndarray:
    """(..., 3), the largest first, from the components xx, yy, zz, xy, and in 3D xz, yz.

    With S the unit deviator, the angle between S and dev S² is three times Lode's. Taken from
    its cosine alone, as is usual, it would lose half its digits where two values coincide.
    """
    S = np.zeros((6, *tensors.shape[:-1]))
    S[: tensors.shape[-1]] = np.moveaxis(tensors, -1, 0)
    mean = S[:3].mean(0)
    S[:3] -= mean
    S[:3] -= S[:3].mean(0)  # what round-off left of a large mean
    size = np.sqrt(_product(S, S))
    S /= np.where(size > 0, size, 1)
    xx, yy, zz, xy, xz, yz = S
    square = np.array(
        [
            xx * xx + xy * xy + xz * xz - 1 / 3,
            xy * xy + yy * yy + yz * yz - 1 / 3,
            xz * xz + yz * yz + zz * zz - 1 / 3,
            xz * yz - xy * zz,
            xy * yz - xz * yy,
            xy * xz - yz * xx,
        ]
    )
    along = _product(square, S)
    square -= along * S
    lode = np.arctan2(np.sqrt(_product(square, square)), along) / 3
    even, odd = size * np.cos(lode) / 6**0.5, size * np.sin(lode) / 2**0.5
    return np.stack([mean + 2 * even, mean - even + odd, mean - even - odd], axis=-1)
