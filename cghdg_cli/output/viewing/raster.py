"""A z-buffer in NumPy. Its cost is linear in the triangles and in the pixels that they cover."""

import numpy as np

from cghdg_cli.runtime.arrays import ranges, records
from cghdg_cli.runtime.threads import chunks, each

Fragments = tuple[np.ndarray, np.ndarray, np.ndarray]


def _scan(corners: np.ndarray, width: int, height: int) -> Fragments:
    """Row by row: each covered pixel (p,), its triangle (p,), and the corners' values (p, a)."""
    order = corners[..., 1].argsort(1)
    ranked: np.ndarray = corners[np.arange(len(corners))[:, None], order]
    first, last = np.ceil(ranked[:, ::2, 1].T).clip(0, height).astype(int)
    triangle, y = np.repeat(np.arange(len(corners)), last - first), ranges(first, last - first)
    low, middle, high = (ranked[triangle, corner] for corner in range(3))

    def crossing(start: np.ndarray, end: np.ndarray) -> np.ndarray:
        # Always upwards, so that the two triangles at an edge agree to the last bit.
        return start + ((y - start[:, 1]) / (end[:, 1] - start[:, 1]))[:, None] * (end - start)

    below = (y < middle[:, 1])[:, None]
    a = crossing(low, high)
    b = crossing(np.where(below, low, middle), np.where(below, middle, high))
    left, right = np.ceil(np.sort([a[:, 0], b[:, 0]], axis=0)).clip(0, width).astype(int)
    counts = right - left
    slopes = (b - a)[:, 2:] / np.where(counts, b[:, 0] - a[:, 0], np.inf)[:, None]
    starts = a[:, 2:] + (left - a[:, 0])[:, None] * slopes
    steps = ranges(np.zeros_like(counts), counts)
    layers = np.repeat(slopes.astype(np.float32), counts, 0)
    layers *= steps.astype(np.float32)[:, None]
    layers += np.repeat(starts.astype(np.float32), counts, 0)
    return np.repeat(y * width + left, counts) + steps, np.repeat(triangle, counts), layers


class Raster:
    """At each pixel, the nearest triangle or -1, and its layers (height · width, a).

    Layer 0 is the nearness.
    """

    def __init__(self, size: np.ndarray, layers: int) -> None:
        self.width, self.height = width, height = size.tolist()
        self.layers = np.zeros((width * height, layers), dtype=np.float32)
        self.labels = np.full(width * height, -1)

    def draw(self, corners: np.ndarray) -> None:
        """Triangles (t, 3, 2 + a): the column, the row and the layers at each corner."""
        nearest = np.full(len(self.labels), -np.inf, dtype=np.float32)
        parts = chunks(len(corners), 50)
        scans = each(lambda rows: _scan(corners[rows], self.width, self.height), parts)
        for rows, (pixels, triangles, layers) in zip(parts, scans):
            nearness = layers[:, 0].copy()
            np.maximum.at(nearest, pixels, nearness)
            seen = np.flatnonzero(nearness == nearest[pixels])
            records(self.layers)[pixels[seen]] = records(layers)[seen]
            self.labels[pixels[seen]] = rows[triangles[seen]]
