"""A quantity's error bar, from its history and that of the estimated error in energy.

A small change between two solves proves nothing, since errors of both signs can cancel. The cell
indicators cannot. So a quantity's error is taken to fall as a power of their sum does, and its
history serves only to find the factor between the two.
"""

import numpy as np

_SAFETY = 2.2
_LEAST_FALL = 0.2  # of an estimate: what a step is taken to have gained, if it shows less
_LAGGING = 10.0
_SLOWEST = 0.7  # a change over the one before, in a series that converges


def scaled_bar(values: np.ndarray, estimates: np.ndarray) -> float:
    """By the larger factor that the two steps before the last suggest."""
    changes, last = np.abs(values[-1] - values[-3:-1]), estimates[-1] + 1e-300
    falls = np.maximum(estimates[-3:-1] - last, _LEAST_FALL * last)
    return float(_SAFETY * (changes * (last / falls)).max(initial=0))


def tail(values: np.ndarray, expected: float) -> float:
    """What is left of a geometric series of changes. Where their ratio is far above the `expected`
    one, the value depends on cells that the energy neglects, and may slow down further."""
    before, last = np.abs(np.diff(values[-3:]))
    ratio = last / before if last < _SLOWEST * before else _SLOWEST
    if ratio > _LAGGING * expected:
        ratio = min(np.sqrt(ratio), _SLOWEST)
    return float(last * ratio / (1 - ratio))


def early_bar(values: np.ndarray, estimate: float, size: float, like_energy: bool) -> float:
    """After one solve or two. Only a stiffness is known to have an error like the energy's."""
    return float(2 * max(size * estimate, 0 if like_energy else np.ptp(values)))


def grows(values: np.ndarray, steps: int, least: float, pace: float) -> bool:
    """Whether each of the last `steps` moved the same way, by a share `least` of the value, and
    by `pace` times the step before."""
    if len(values) <= steps:
        return False
    moves = np.diff(values[-steps - 1 :]) * np.sign(values[-1] - values[-2])
    large = moves > least * np.abs(values[-steps:])
    return bool(large.all() and (moves[1:] >= pace * moves[:-1]).all())
