"""A quantity's error bar, from its history and that of the estimated error in energy.

A small change between two solves proves nothing, since errors of both signs can cancel. The cell
indicators cannot. So a quantity's error is taken to fall as a power of their sum does, and its
history serves only to find the factor between the two.
"""

import numpy as np

_SAFETY = 2.0


def error_bar(
    values: np.ndarray, energies: np.ndarray, unseen: float, power: float, size: float, tracks: bool
) -> float:
    estimates = (energies + 1e-300) ** power
    last = (energies[-1] + unseen) ** power
    if len(values) < 2:
        return np.inf
    changes = np.abs(values[-1] - values[:-1])[-2:]
    falls = np.maximum(estimates[:-1][-2:] - estimates[-1], 0.2 * estimates[-1])
    bar = float(_SAFETY * (changes / falls).max() * last)
    if len(values) == 2:
        bar = max(bar, 3 * size * last, 0 if tracks else 2 * changes[-1])
    return bar


def grows(values: np.ndarray, steps: int, least: float, pace: float) -> bool:
    """Whether each of the last `steps` moved the same way, by a share `least` of the value, and
    by `pace` times the step before."""
    moves = np.diff(values[-steps - 1 :]) * np.sign(
        values[-1] - values[max(-steps - 1, -len(values))]
    )
    large = moves > least * np.abs(values[len(values) - len(moves) :])
    return bool(len(moves) == steps and large.all() and (moves[1:] >= pace * moves[:-1]).all())
