"""Which quadrilateral faces to cut in two, and along which diagonal, so that the cells conform.

A hexahedron that has two opposite faces cut alike falls into two wedges, so a cut runs on along a
row of hexahedra. Any other cell with a cut face needs all its faces cut, and becomes tetrahedra.
"""

import numpy as np

from cghdg_cli.runtime.arrays import components


def choose_diagonals(
    opposite: np.ndarray,
    turned: np.ndarray,
    others: np.ndarray,
    cut: np.ndarray,
    wanted: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Each face's diagonal (f,), or -1 if it stays whole, and which hexahedra become wedges.

    Diagonal 0 passes through a face's lowest vertex. `opposite` (h, 3, 2) holds the faces of each
    hexahedron in pairs, and `turned` (h, 3) marks the pairs whose diagonals 0 are not parallel.
    `others` (c, 6) holds the faces of the other cells, padded with -1. `cut` (f,) marks the faces
    that must be cut, and `wanted` (f, 2) the diagonals that they ask for.
    """
    count = len(cut)
    row = components(count, *opposite.reshape(-1, 2).T)
    cut = np.append(cut, False)  # for the padding
    broken = np.zeros(len(opposite), dtype=bool)
    while True:
        before = cut.sum(), broken.sum()
        cut[:-1] = np.isin(row, row[cut[:-1]])
        axes = cut[opposite[..., 0]]
        broken |= axes.sum(1) > 1
        cut[opposite[broken]] = cut[others[cut[others].any(1)]] = True
        cut[-1] = False
        if before != (cut.sum(), broken.sum()):
            continue
        # Diagonal k of face f is item 2f + k, and those that must go together share a label.
        cell, axis = np.nonzero(axes & ~broken[:, None])
        a, b = 2 * opposite[cell, axis].T
        turn = turned[cell, axis]
        label = components(2 * count, np.r_[a, a + 1], np.r_[b + turn, b + 1 - turn]).reshape(-1, 2)
        asked = np.isin(label, label[wanted])
        # A ring of cells may twist, and a row may be asked for both diagonals.
        torn = (label[:, 0] == label[:, 1]) | asked.all(1)
        if not torn[a // 2].any():
            diagonal = np.where(asked.any(1), asked.argmax(1), label.argmin(1))
            return np.where(cut[:-1], diagonal, -1), axes.any(1) & ~broken
        broken[cell[torn[a // 2]]] = True
