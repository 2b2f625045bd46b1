"""A deck's local axes: those of materials, and those of nodes."""

from dataclasses import dataclass

import numpy as np

from cghdg_cli.deck.reading.deck import Deck, lines, numbers, unit
from cghdg_cli.deck.reading.keywords import value
from cghdg_cli.deck.reading.refusals import Unsupported
from cghdg_cli.errors import suggest
from cghdg_cli.formats.abaqus.placement import placed
from cghdg_cli.formats.abaqus.sets import Scope
from cghdg_cli.formats.common.fault import Fault, quoted


@dataclass(frozen=True)
class Axes:
    """Rectangular axes as rows (3, 3), or two points (2, 3) of a cylinder's axis."""

    given: np.ndarray

    def at(self, x: np.ndarray) -> np.ndarray:
        """(n, 3, 3)"""
        if len(self.given) == 3:
            return np.broadcast_to(self.given, (len(x), 3, 3))
        axis = unit(self.given[1] - self.given[0])
        hoop = np.cross(axis, x - self.given[0])
        if not (length := np.linalg.norm(hoop, axis=1, keepdims=True)).all():
            raise Fault("a loaded node lies on the axis of its *TRANSFORM", "Leave it out of that.")
        hoop /= length
        return np.stack([np.cross(hoop, axis), hoop, np.broadcast_to(axis, hoop.shape)], axis=1)


def frame(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Axes as rows: the first along a, and the second towards b."""
    third = unit(np.cross(a, b))
    return np.array([unit(a), np.cross(third, unit(a)), third])


def orientation(deck: Deck, scope: Scope, name: str) -> np.ndarray:
    """Axes as rows. One that a part defines turns with its instance."""
    known = {
        card.required("NAME").casefold(): (owner, card)
        for wanted in (deck.root, scope)
        for owner, card in deck.cards("ORIENTATION")
        if owner is wanted
    }
    if name.casefold() not in known:
        raise Fault(f"there is no orientation {quoted(name)}", suggest(name, known, "orientations"))
    owner, card = known[name.casefold()]
    if not "RECTANGULAR".startswith(value(card, "SYSTEM", "R")):
        what = f"*ORIENTATION with SYSTEM={value(card, 'SYSTEM')}"
        raise Unsupported(what, "Use a rectangular one for each sector.", card.line, card.path)
    first, second = [*(line.words for line in lines(card)), [], []][:2]
    a, b, origin = numbers(first, 9).reshape(3, 3)
    axes = frame(a - origin, b - origin)
    about, angle = numbers(second, 2)
    if angle:
        i, j = int(about or 1) % 3, (int(about or 1) + 1) % 3
        cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
        axes[[i, j]] = np.array([[cos, sin], [-sin, cos]]) @ axes[[i, j]]
    return turned(axes, owner)


def turned(vectors: np.ndarray, scope: Scope) -> np.ndarray:
    if not scope.placement:
        return vectors
    return placed(vectors, scope.placement) - placed(np.zeros((1, 3)), scope.placement)
