"""A case as it is being written, and the files that go with it: more sets, and tables of values."""

import re
from collections.abc import Container, Iterator
from itertools import count
from typing import Any

import numpy as np

from cghdg_cli.deck.reading.deck import Deck, Line
from cghdg_cli.errors import Key
from cghdg_cli.formats.abaqus.sets import ELEMENTS, FACE_SETS, NODES
from cghdg_cli.runtime.arrays import group_by

_PER_LINE = 16


def free_name(wish: str, taken: Container[str]) -> str:
    """`taken` holds names in lower case."""
    names = (f"{wish}_{n}" if n > 1 else wish for n in count(1))
    return next(name for name in names if name.casefold() not in taken)


def plain(values: Any, digits: int = 12) -> Any:
    """Numbers as a person would write them, without the round-off of sums and rotations."""
    array = np.asarray(values, float)
    array = np.where(np.abs(array) < 1e-13 * np.abs(array).max(initial=0), 0.0, array)
    rounded = [float(f"{value:.{digits}g}") for value in array.ravel()]
    whole = [int(value) if value.is_integer() and abs(value) < 1e9 else value for value in rounded]
    return np.array(whole, object).reshape(array.shape).tolist()


class Companions:
    """What the cases of all steps share. The files' names start with `stem`."""

    def __init__(self, deck: Deck, stem: str) -> None:
        self.deck, self.stem = deck, stem
        self.tables: dict[str, str] = {}
        self._cards: list[str] = []
        sets = [(key[0], each) for scope in deck.model.scopes for key, each in scope.sets.items()]
        self._taken = {name.casefold() for _, each in sets for name in (each.name, each.group)}
        self._taken |= {scope.name.casefold() for scope in deck.model.scopes}
        self._known: dict[tuple[str, bytes], list[str]] = {}
        # Asked for faces, a name would find these before the node set.
        shadowed = {each.group for kind, each in sets if kind == FACE_SETS}
        for kind, each in sets:
            if kind == FACE_SETS and each.parts:
                self._names(kind, deck.outside.find(np.vstack(each.parts))).append(each.group)
            elif each.group and kind != FACE_SETS and (kind != NODES or each.group not in shadowed):
                self._names(kind, each.members()).append(each.group)

    def _names(self, kind: str, members: np.ndarray) -> list[str]:
        return self._known.setdefault((kind, np.unique(members).astype(np.int64).tobytes()), [])

    def knows(self, kind: str, members: np.ndarray) -> bool:
        return bool(self._names(kind, members))

    def group(self, kind: str, members: np.ndarray, wish: str) -> str:
        """The name of a group with just these members: the deck's own, or else a new one."""
        if not (names := self._names(kind, members)):
            names.append(free_name(re.sub(r'[,."=*]', "_", wish), self._taken))
            self._taken.add(names[0].casefold())
            self._cards += self._surface(names[0], members) if kind == FACE_SETS else []
            self._cards += self._set(kind, names[0], members) if kind != FACE_SETS else []
        wanted = (name for name in names if wish.casefold().endswith(name.casefold()))
        return next(wanted, names[0])

    def _set(self, kind: str, name: str, members: np.ndarray) -> Iterator[str]:
        keyword = "NSET" if kind == NODES else "ELSET"
        for scope, labels in self.deck.labels(kind, members):
            yield f'*{keyword}, {keyword}="{name}"' + f', INSTANCE="{scope.name}"' * bool(
                scope.name
            )
            for start in range(0, len(labels), _PER_LINE):
                yield ", ".join(map(str, labels[start : start + _PER_LINE].tolist()))

    def _surface(self, name: str, faces: np.ndarray) -> Iterator[str]:
        outside, rows = self.deck.outside, []
        for (side,), own in group_by(outside.sides[faces]):
            elements = free_name(f"_{name}_S{side + 1}", self._taken)
            self._taken.add(elements.casefold())
            yield from self._set(ELEMENTS, elements, outside.elements[faces[own]])
            rows.append(f'"{elements}", S{side + 1}')
        yield from (f'*SURFACE, NAME="{name}"', *rows)

    @property
    def sets(self) -> str:
        return "".join(f"{line}\n" for line in self._cards)

    def field(self, nodes: np.ndarray, values: np.ndarray, wish: str) -> float | str:
        """A number if the values at these nodes are all alike, and else the name of a table."""
        if np.ptp(values) <= 1e-12 * np.abs(values).max():
            return plain(values[0])
        return self.table(self.deck.points[nodes], values, wish)

    def table(self, x: np.ndarray, values: np.ndarray, wish: str) -> str:
        rows = np.column_stack([x, values]).tolist()
        text = "".join(f"{','.join(map(repr, row))}\n" for row in rows)
        text = f"{','.join('xyz'[: self.deck.dim])},value\n{text}"
        if text not in self.tables:
            taken = {name.casefold().removesuffix(".csv") for name in self.tables.values()}
            name = self.stem + "." + re.sub(r"[^\w.-]", "_", wish, flags=re.ASCII)
            self.tables[text] = free_name(name, taken) + ".csv"
        return self.tables[text]


class Draft:
    """One step's case."""

    def __init__(self, files: Companions) -> None:
        self.files, self.deck = files, files.deck
        self.data: dict[str, Any] = {}
        self.places: dict[Key, str] = {}
        self.warnings: list[str] = []
        # Point loads come last, so that the supports keep their sets' names in every step.
        self.at_nodes: list[tuple[np.ndarray, str, Line, dict[str, Any]]] = []
        # Whether each face has a load, a spring or a tie along x, y and z, and whether it has heat.
        self.loaded = np.zeros((len(self.deck.outside.nodes), 4), bool)

    def finish(self) -> None:
        for nodes, wish, line, keys in self.at_nodes:
            self.add("points", NODES, nodes, wish, line, **keys)

    def put(self, key: str, value: Any, line: Line) -> None:
        self.data[key], self.places[key,] = value, str(line)

    def add(
        self, section: str, kind: str, members: np.ndarray, wish: str, line: Line, **keys: Any
    ) -> str:
        """An entry on these members. It is named after their group, which it need not then name."""
        entries = self.data.setdefault(section, {})
        name = group = self.files.group(kind, members, wish)
        if name not in entries or entries[name].keys() & {*keys, "group"} or section == "points":
            name = free_name(group, {each.casefold() for each in entries})
            entries[name], self.places[section, name] = {}, str(line)
        entries[name] |= {"group": group} if name != group else {}
        entries[name] |= keys
        self.places |= {(section, name, key): str(line) for key in keys}
        return name
