"""Observed orders: of errors, and by Richardson's extrapolation where there are no errors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from scipy.optimize import brentq

_SLOWEST, _FASTEST = 0.15, 40.0  # a lower order cannot be told from a logarithm's growth
_STEADY = 0.3  # the change in an order, from one level to the next, that still confirms it
_BAND = 0.01  # of a value's size: it has converged if three levels wander within this


def rates(
    h: Sequence[float], errors: Sequence[float], noise: Sequence[float]
) -> list[float | None]:
    """The order from each mesh's predecessor to it. There is none at round-off."""
    found: list[float | None] = [None] * len(h)
    for i in range(1, len(h)):
        if min(errors[i - 1], errors[i]) <= 0 or errors[i - 1] <= noise[i - 1] or h[i] >= h[i - 1]:
            continue
        rate, last = math.log(errors[i - 1] / errors[i]) / math.log(h[i - 1] / h[i]), found[i - 1]
        # The noise is only a bound. An error that still falls as before has not reached it.
        if errors[i] > noise[i] or (last is not None and rate > max(last - _STEADY, 0.5)):
            found[i] = rate
    return found


@dataclass(frozen=True)
class Estimate:
    trend: str
    order: float | None = None
    extrapolated: float | None = None
    error: float | None = None  # of the finest value


FEW = "too few levels"
SETTLED = "converged to round-off"
BANDED = "converged within a small band"
OSCILLATING = "not converging steadily: oscillates"
DIVERGING = "not converging: diverges"
SINGULAR = "not converging: grows, likely singular"
UNSTEADY = "converging, order not yet steady"
CONVERGING = "converging"
ADVICE = {
    FEW: "An order and an extrapolated value need at least three levels. Raise --levels.",
    BANDED: "A value within a band has no order, as is usual for a stress between nodes. Its "
    "estimated error is its range over the last three levels.",
    OSCILLATING: "A value that oscillates goes up and down from mesh to mesh, so it has no order. "
    "Take its last change as a guide to its error, and add levels.",
    DIVERGING: "A value that diverges changes as much on the finest mesh as on the one before. "
    "The meshes may be too coarse, or a CG domain may be locking. Do not rely on it.",
    SINGULAR: "A stress or flux that keeps growing usually sits at a sharp corner, or where a "
    "support or material ends. It has no finite value there: round the corner or move the probe.",
    UNSTEADY: "Where the order is not yet steady, the estimated error is rough. Add a level.",
}


def _from_three(h: Sequence[float], values: Sequence[float], noise: float, flux: bool) -> Estimate:
    """Fit value = limit + C h^p."""
    first, second = values[1] - values[0], values[2] - values[1]
    if abs(second) <= noise:
        return Estimate(SETTLED, None, values[2], abs(second))
    if first * second < 0 and abs(first) > noise:
        return Estimate(OSCILLATING)

    def mismatch(p: float) -> float:
        return abs(first / second) * (1 - (h[2] / h[1]) ** p) - ((h[0] / h[1]) ** p - 1)

    if mismatch(_SLOWEST) <= 0:
        growing = abs(values[0]) < abs(values[1]) < abs(values[2])
        return Estimate(SINGULAR if flux and growing else DIVERGING)
    order = brentq(mismatch, _SLOWEST, _FASTEST) if mismatch(_FASTEST) < 0 else _FASTEST
    rest = second / ((h[1] / h[2]) ** order - 1)
    return Estimate(CONVERGING, order, values[2] + rest, abs(rest))


def extrapolate(
    h: Sequence[float], values: Sequence[float], noise: float, flux: bool, size: float = 0.0
) -> Estimate:
    """From the last three meshes. The one before them, if there is one, checks the trend.

    `size` is that of the vector or tensor of which the value is a component.
    """
    if len(values) < 3:
        return Estimate(FEW)
    now = _from_three(h[-3:], values[-3:], noise, flux)
    before = _from_three(h[-4:-1], values[-4:-1], noise, flux) if len(values) > 3 else None
    if now.order is not None:
        if not before or (
            before.order and abs(now.order - before.order) <= _STEADY * max(1, before.order / 2)
        ):
            return now
        now = replace(now, trend=UNSTEADY)
    elif now.trend != OSCILLATING and before and before.trend == now.trend:
        return now  # however slowly, it has kept going one way
    band = max(values[-3:]) - min(values[-3:])
    if band <= _BAND * max(size, abs(values[-1])) and (now.error is None or now.error > band):
        return Estimate(BANDED, None, values[-1], band)
    if now.trend == SINGULAR and abs(values[-1]) < max(map(abs, values)):
        return Estimate(OSCILLATING)  # it is only on its way back
    return now
