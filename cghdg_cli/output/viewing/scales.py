"""Colour scales: bands between round numbers, which a singular peak does not flatten."""

from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.ticker import MaxNLocator

_BANDS = 16
_OUTLIERS = 0.01  # of the area, at each end, may lie off the scale
_SQUEEZED = 0.65  # they do if all the rest would have less than this share of it
_EVEN = 1e-4  # a stress that varies less than this shows only the mesh
BELOW, ABOVE = (60, 230, 255), (255, 0, 200)  # no palette has these colours
DIVERGING = "RdYlBu_r"


@dataclass(frozen=True)
class Scale:
    limits: tuple[float, float]  # of the field
    edges: np.ndarray  # (b + 1,); none if the field is uniform
    colours: np.ndarray  # (b + 2, 3) of 255: below the edges, the bands, and above them
    clipped: tuple[bool, bool] = (False, False)

    def bands(self, values: np.ndarray) -> np.ndarray:
        """Rows of `colours`."""
        # A prescribed value often lies on an edge, where round-off would speckle its face.
        nudge = 1e-4 * np.ptp(self.edges) if len(self.edges) else 0
        return np.searchsorted(self.edges + nudge, values)

    def ticks(self) -> np.ndarray:
        """A few of the edges, with round numbers."""
        step = self.edges[1] - self.edges[0]
        mantissa = round(step / 10 ** np.floor(np.log10(step) + 1e-6), 1)
        choices = {1: (1, 2, 5), 2: (1, 2, 5), 2.5: (1, 2, 4), 5: (1, 2, 4)}.get(mantissa, (4,))
        most = 6 if max(len(self.number(edge)) for edge in self.edges) < 7 else 3
        every = next((n for n in choices if len(self.edges) <= most * n + 1), choices[-1])
        return self.edges[np.rint(self.edges / step) % every == 0]

    def number(self, value: float) -> str:
        """With the digits that tell the limits apart."""
        spread = np.ptp(self.limits) if len(self.edges) else 0
        digits = max(4, 3 + int(np.log10(np.abs(self.limits).max() / spread))) if spread else 4
        return f"{float(f'{value:.{digits}g}') + 0.0:.{max(digits, 6)}g}".replace("-", "−")

    def words(self) -> str:
        low, high = map(self.number, self.limits)
        if not len(self.edges):
            return f"{high} throughout"
        ends = zip(self.clipped, ("below", "above"), self.edges[[0, -1]])
        clips = " and ".join(f"{side} {self.number(edge)}" for cut, side, edge in ends if cut)
        return f"{low} to {high}" + f"; clipped {clips}" * bool(clips)


def _bulk(values: np.ndarray, areas: np.ndarray) -> np.ndarray:
    """The limits of all but the outliers."""
    step = 1 + len(values) // 50_000
    order = values[::step].argsort()
    shares = np.cumsum(areas[::step][order])
    return np.interp(
        np.array([_OUTLIERS, 1 - _OUTLIERS]) * shares[-1], shares, values[::step][order]
    )


def make_scale(
    limits: np.ndarray,
    noise: float,
    palette: str,
    samples: tuple[np.ndarray, np.ndarray] | None = None,
) -> Scale:
    """With `samples`, values and the areas that they stand for, the scale may be clipped."""
    low, high = np.where(np.abs(limits) > noise, limits, 0.0).tolist()
    if min(high - low, np.ptp(limits)) <= max(noise, _EVEN * abs(high) * bool(samples)):
        return Scale((low, high), np.empty(0), colormaps[palette]([0.55], bytes=True)[:, :3])
    bottom, top = low, high
    if samples:
        least, most = _bulk(*samples)
        if noise < most - least < _SQUEEZED * (high - low):
            tail = 0.25 * (most - least)
            bottom = least if least - low > tail and (low < 0 or palette == DIVERGING) else low
            top = most if high - most > tail else high
    slack = 1e-3 * (top - bottom)
    rounder = MaxNLocator(_BANDS, steps=[1, 2, 2.5, 5, 10])
    edges = np.array(rounder.tick_values(bottom + slack, top - slack))
    edges[np.abs(edges) < slack] = 0
    middles = (edges[1:] + edges[:-1]) / 2
    if palette == DIVERGING:  # each sign has its own half, however little of it there is
        depth = np.abs(middles) - np.abs(edges).min()
        depth /= depth.max()
        places = 0.5 + np.where(middles > 0, 0.04 + 0.43 * depth, -0.14 - 0.33 * depth)
    else:  # without the darkest end, on which lines would not show
        places = np.linspace(0.14, 0.97, len(middles))
    bands = colormaps[palette](places, bytes=True)[:, :3]
    clipped = bool(low < edges[0] - slack), bool(high > edges[-1] + slack)
    below, above = BELOW if clipped[0] else bands[0], ABOVE if clipped[1] else bands[-1]
    return Scale((low, high), edges, np.vstack([below, bands, above]).astype(np.uint8), clipped)
