"""A quantity's error bar, from its history and that of the estimated error in energy."""

import numpy as np

_SAFETY = 2.0


def error_bar(values: np.ndarray, estimates: np.ndarray, size: float) -> float:
    """`estimates` are of something that the error is proportional to, and that cannot cancel."""
    last = estimates[-1]
    if len(values) < 2:
        return np.inf
    changes = np.abs(values[-1] - values[:-1])[-2:]
    falls = np.maximum(estimates[:-1][-2:] - last, 0.2 * last) + 1e-300
    return float(_SAFETY * (changes / falls).max() * last)


def diverges(values: np.ndarray) -> bool:
    return False
