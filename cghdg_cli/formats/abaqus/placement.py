"""Where an Abaqus model puts its nodes: local systems, and the positions of instances."""

import numpy as np

from cghdg_cli.formats.abaqus.cards import Card


def first_numbers(line: np.ndarray, count: int) -> np.ndarray:
    return np.append(line, np.zeros(count))[:count]


def direction(vector: np.ndarray, card: Card) -> np.ndarray:
    length = np.linalg.norm(vector)
    if not 0 < length < np.inf:
        raise card.fault(f"the points of *{card.keyword} give no axis", "Move them apart.")
    return np.asarray(vector / length)


def placed(points: np.ndarray, card: Card) -> np.ndarray:
    """An instance is translated first, and then turned about the axis from a to b."""
    lines = card.reals()
    shift = lines.pop(0) if lines and len(lines[0]) <= 3 else np.zeros(3)
    if len(lines) > 1 or (lines and len(lines[0]) != 7):
        remedy = "Give a line with a translation, then one with two points and an angle."
        raise card.fault("the position of this instance is not understood", remedy)
    points = points + first_numbers(shift, 3)
    if not lines or not lines[0][6]:
        return points
    origin, angle = lines[0][:3], np.radians(lines[0][6])
    axis, arm = direction(lines[0][3:6] - origin, card), points - origin
    along = np.outer(arm @ axis, axis)
    return origin + along + np.cos(angle) * (arm - along) + np.sin(angle) * np.cross(axis, arm)


def local_system(card: Card) -> tuple[np.ndarray, np.ndarray]:
    """The origin and the axes, as rows, in which *SYSTEM puts the nodes that follow it."""
    lines = card.reals()
    first = first_numbers(lines[0] if lines else np.zeros(0), 6)
    origin = first[:3]
    if not lines or len(lines[0]) <= 3:
        return origin, np.eye(3)
    x, z = first[3:] - origin, np.array([0.0, 0.0, 1.0])
    if len(lines) > 1:
        z = direction(np.cross(x, first_numbers(lines[1], 3) - origin), card)
    y = direction(np.cross(z, x), card)
    return origin, np.array([np.cross(y, z), y, z])
