"""Fewer triangles for a mesh that is finer than a picture: near points become one."""

from dataclasses import replace

import numpy as np

from cghdg_cli.output.viewing.skin import Facets, Skin
from cghdg_cli.reference.elements import match
from cghdg_cli.runtime.threads import chunks, each


def _open(names: np.ndarray) -> np.ndarray:
    """Which facets have three distinct names or more among those of their corners (f, v)."""
    return np.count_nonzero(np.diff(np.sort(names, axis=1), axis=1), axis=1) > 1


class Grid:
    """About `count` of its points lie on the surface of the box (2, d)."""

    def __init__(self, box: np.ndarray, count: float) -> None:
        self.low, extent = box[0], box[1] - box[0]
        area = extent.prod() if len(extent) == 2 else 2 * extent @ np.roll(extent, 1)
        least = min(64, np.sqrt(count) / 4)  # keeps the layers of a thin body apart
        self.spacing = extent / np.ceil(extent / np.sqrt(area / count)).clip(least, 1000)

    def _names(self, x: np.ndarray) -> np.ndarray:
        # A curved cell may leave the box, and a mesh's planes must not lie where names change.
        index = np.rint((x - self.low) / self.spacing + 8.0137)
        return np.tensordot(index, 1024.0 ** np.arange(len(self.low)), 1).astype(np.uint64)

    def survivors(self, facets: Facets) -> Facets:
        """Those of a piece's facets that are worth sampling."""
        piece, _, local, rows = facets
        cells = piece.geometry
        nodes = match(cells.shape.vertices[local], cells.basis.nodes)
        parts = each(
            lambda part: _open(self._names(cells.coords[part][:, nodes])), chunks(rows, 50)
        )
        keep = np.concatenate(list(parts))
        # The cells with the extremes stay too, so that the stated range is the true one.
        u = piece.best.values[rows]
        size = u[..., 0] if u.shape[2] == 1 else np.einsum("cni,cni->cn", u, u)
        keep[np.array([size.argmin(), size.argmax()]) // size.shape[1]] = True
        return facets._replace(rows=rows[keep])

    def named(self, skin: Skin) -> Skin:
        """With the points named after the nearest of the grid, so that welding joins them."""
        return replace(skin, points=skin.points | {"name": self._names(skin["x"])})


def uncollapsed(skin: Skin) -> np.ndarray:
    return _open(skin["name"][skin.simplices])
