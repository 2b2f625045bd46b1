"""A deck's mesh, and what its words stand for."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from cghdg_cli.deck.reading.keywords import element_name, screen
from cghdg_cli.deck.reading.outside import Outside
from cghdg_cli.deck.reading.refusals import Refusals, Unsupported
from cghdg_cli.formats.abaqus.cards import Card, read_cards
from cghdg_cli.formats.abaqus.ending import refuse_cut
from cghdg_cli.formats.abaqus.inp import Model
from cghdg_cli.formats.abaqus.sets import ELEMENTS, FACE_SETS, NODES, Scope, Set
from cghdg_cli.formats.common.fault import Fault, quoted
from cghdg_cli.formats.common.node_order import reference_nodes
from cghdg_cli.formats.common.numbers import joined, parse
from cghdg_cli.formats.common.sources import contents, plain_text
from cghdg_cli.formats.loading import interpolation
from cghdg_cli.reference.elements import lagrange
from cghdg_cli.reference.shapes import SHAPES

_MODELS = {"CPS": "plane_stress", "CPE": "plane_strain", "CAX": "axisymmetric"}
_ROUND_OFF = 1e-9  # of the mesh's size
_OF_ABAQUS = ("PART", "ASSEMBLY", "PREPRINT")  # CalculiX knows none of these


def number(word: str) -> float:
    """A missing one is 0."""
    try:
        found = float(word or 0)
    except ValueError:
        found = float(parse("".join(word.split()).encode(), float, 0)[0])
    if not abs(found) < 1e100:
        raise Fault(f"{quoted(word)} is not a finite number", "Correct it.")
    return found


def numbers(words: list[str], count: int) -> np.ndarray:
    return np.array([number(word) for word in [*words, *[""] * count][:count]])


def unit(vector: np.ndarray) -> np.ndarray:
    if not (length := np.linalg.norm(vector)) > 0:
        raise Fault("a direction here is zero", "Give its components.")
    return np.asarray(vector / length)


@dataclass(frozen=True)
class Line:
    """A data line, or a keyword's own."""

    path: Path
    number: int
    words: list[str]

    def __str__(self) -> str:
        return f"{self.path}:{self.number}"


def lines(card: Card) -> Iterator[Line]:
    for data in card.data:
        yield from (Line(data.path, at, words) for at, words in data.lines())


def heading(card: Card) -> Line:
    return Line(card.path, card.line, [])


class Deck:
    """Nodes are rows of `points`, elements are the builder's, and faces are those of `outside`."""

    def __init__(self, path: Path) -> None:
        self.path, self.refusals = path, Refusals(path)
        self._rows: dict[tuple[str, str], dict[int, int]] = {}
        with self.refusals.at(path, 0), np.errstate(all="ignore"):
            cards = read_cards(plain_text(contents(path)), path)
            refuse_cut(cards)
            screen(cards, self.refusals)
            self.model = Model(cards)
            if self.model.builder.dim < 2:
                names = ", ".join({element_name(c) for c in cards if c.keyword == "ELEMENT"})
                raise Unsupported(f"a model of {names} elements alone", "Mesh it with solid ones.")
        if not hasattr(self, "model") or self.model.builder.dim < 2:
            self.refusals.check()
        self.builder, self.root = self.model.builder, self.model.root
        self.dim = self.builder.dim
        self.points = self.model.points[:, : self.dim]
        said = " ".join(text for card in cards[:3] for text in card.comments.values())
        self.of_abaqus = "Abaqus/CAE" in said or any(c.keyword in _OF_ABAQUS for c in cards)
        self.blocks = [block for block in self.builder.blocks if block.dim == self.dim]
        self.cells = joined([block.indices for block in self.blocks])
        self.in_cells = np.zeros(len(self.points), bool)
        self.in_cells[self.nodes_in(self.cells)] = True
        # The first card of each type of element that makes cells.
        self.types: dict[str, Card] = {}
        is_cell = np.isin(np.arange(self.builder.count), self.cells)
        for scope in self.model.scopes:
            for at, card in enumerate(scope.cards):
                added = scope.added[at] if card.keyword == "ELEMENT" else self.cells[:0]
                if len(added) and added[0] >= 0 and is_cell[added[0]]:
                    self.types.setdefault(element_name(card), card)
        self.plane_model = self._plane_model()
        self.about_axis = self.plane_model == "axisymmetric"
        if self.about_axis:
            size = np.ptp(self.points[self.in_cells], axis=0).max()
            self.points[np.abs(self.points[:, 0]) < _ROUND_OFF * size, 0] = 0

    def _plane_model(self) -> str | None:
        models = {_MODELS.get(name.removeprefix("D")[:3]): name for name in self.types}
        *others, last = models
        if others:
            what = f"a mixture of {models[others[0]]} and {models[last]} elements"
            self.refusals.add(self.types[models[last]], what, "Use one family throughout.")
        height = np.ptp(self.model.points[self.in_cells], axis=0)
        if self.dim == 2 and height[2] > 1e-6 * np.linalg.norm(height):
            what = "a mesh of plane elements outside the x-y plane"
            self.refusals.add(self.types[models[last]], what, "Give all its nodes one z.")
        return last

    @cached_property
    def outside(self) -> Outside:
        return Outside(self.builder, self.points)

    def cards(self, *keywords: str) -> Iterator[tuple[Scope, Card]]:
        for scope in self.model.scopes:
            yield from ((scope, card) for card in scope.cards if card.keyword in keywords)

    def nodes_in(self, cells: np.ndarray) -> np.ndarray:
        used = np.zeros(len(self.points), bool)
        for block, rows in self.builder.locate(cells):
            used[block.nodes[rows]] = True
        return np.flatnonzero(used)

    def centres(self, cells: np.ndarray) -> np.ndarray:
        """A point inside each, even if it is thin and curved."""
        found = np.empty((self.builder.count, self.dim))
        for block, rows in self.builder.locate(cells):
            name, order, given = reference_nodes(block.type)
            weights = np.full(len(given), 1 / len(given))
            if shape := SHAPES.get(name):
                weights = lagrange(shape, order).values(shape.centre)
                weights = weights @ interpolation(shape, order, given)
            found[block.first + rows] = weights @ self.points[block.nodes[rows]]
        return found[cells]

    def named(self, scope: Scope, kind: str, word: str) -> int | Set:
        """A node or an element, or a set of them."""
        owner, found = scope, int(word) if word.isdecimal() and word.isascii() else None
        if found is None:
            owner, resolved = self.model.sets.resolve(scope, kind, word)
            if isinstance(resolved, Set):
                return resolved
            found = resolved
        if (owner.name, kind) not in self._rows:
            numbering = owner.numbering[kind]
            pairs = zip(numbering.labels.tolist(), numbering.targets.tolist())
            self._rows[owner.name, kind] = dict(pairs)
        if found not in self._rows[owner.name, kind]:
            raise Fault(
                f"there is no {kind.split()[0]} {found}", "Define it, or correct the number."
            )
        return self._rows[owner.name, kind][found]

    def members(self, scope: Scope, kind: str, word: str) -> np.ndarray:
        found = self.named(scope, kind, word)
        return found.members() if isinstance(found, Set) else np.array([found])

    def node(self, scope: Scope, word: str) -> int:
        if len(nodes := self.members(scope, NODES, word)) != 1:
            raise Fault(f"{quoted(word)} holds {len(nodes)} nodes", "Name a single node.")
        return int(nodes[0])

    def has(self, scope: Scope, kind: str, word: str) -> bool:
        try:
            self.model.sets.resolve(scope, kind, word)
        except Fault:
            return False
        return True

    def surface(self, scope: Scope, word: str) -> np.ndarray:
        """The faces of a surface. One of nodes has those that lie wholly among them."""
        if self.has(scope, FACE_SETS, word) or not self.has(scope, NODES, word):
            found = self.model.sets.resolve(scope, FACE_SETS, word)[1]
            assert isinstance(found, Set)
            faces = self.outside.find(np.vstack([np.empty((0, 4), np.int64), *found.parts]))
            return np.unique(self.outer(faces))
        renamed = f"{word}_surface"  # by the mesh's reader, if a node set has the name too
        nodes = self.members(scope, NODES, renamed if self.has(scope, NODES, renamed) else word)
        return self.faces_of(nodes, f"the surface {quoted(word)}")

    def faces_of(self, nodes: np.ndarray, what: str) -> np.ndarray:
        """The faces that these nodes make up."""
        faces = self.outside.within(nodes)
        stray = np.setdiff1d(nodes[self.in_cells[nodes]], self.outside.nodes_of(faces))
        if len(stray) or not len(faces):
            example = f", as node {self.label(NODES, stray[0])} is," if len(stray) else ""
            raise Unsupported(
                f"{what}, with nodes that are on no whole outer face of it{example}",
                "Give it all the nodes of some outer faces, and no others.",
            )
        return faces

    def outer(self, faces: np.ndarray) -> np.ndarray:
        if (faces < 0).any():
            raise Unsupported("a face between two elements", "Name outer faces only.")
        return faces

    def labels(self, kind: str, members: np.ndarray) -> Iterator[tuple[Scope, np.ndarray]]:
        """The deck's own numbers of some nodes or elements, by instance."""
        for scope in self.model.scopes:
            numbering = scope.numbering[kind]
            if len(found := numbering.labels[np.isin(numbering.targets, members)]):
                yield scope, found

    def label(self, kind: str, member: int) -> str:
        scope, found = next(self.labels(kind, np.array([member])), (self.root, ["?"]))
        return f"{scope.name}.{found[0]}".removeprefix(".")

    def attached(self, scope: Scope, card: Card) -> Iterator[tuple[int, str, list[int]]]:
        """The springs or masses in a card's element set: each with its type and its nodes."""
        for element in self.members(scope, ELEMENTS, card.required("ELSET")).tolist():
            if element >= 0:
                raise card.fault("this set holds solid elements", "Name the right one.")
            name, owner, row = self.model.left_out_as(element)
            yield element, name, [self.node(owner, word) for word in row[1:]]
