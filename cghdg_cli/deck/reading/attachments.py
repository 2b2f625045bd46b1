"""What a deck attaches to its cells: axes, rigid bodies, couplings, ties, springs, masses."""

from dataclasses import dataclass, field

import numpy as np

from cghdg_cli.deck.reading.deck import Deck, Line, heading, lines, number, numbers, unit
from cghdg_cli.deck.reading.frames import Axes, frame, orientation, turned
from cghdg_cli.deck.reading.keywords import value
from cghdg_cli.deck.reading.refusals import Unsupported
from cghdg_cli.formats.abaqus.cards import Card
from cghdg_cli.formats.abaqus.placement import placed
from cghdg_cli.formats.abaqus.sets import NODES, Scope
from cghdg_cli.formats.common.fault import Fault, quoted
from cghdg_cli.formats.common.numbers import joined

_SECTORS = 180  # in axisymmetry, CalculiX takes a spring to be that of 2 degrees
_GAP = 0.025  # of a face's size: CalculiX's default for a tie


@dataclass
class Body:
    """Faces that follow a reference node: rigidly, or else only in the mean."""

    name: str
    line: Line
    faces: np.ndarray
    node: int
    turner: int | None = None  # CalculiX's node whose displacements stand for the rotations
    rigid: bool = True
    of_nodes: bool = False  # whether the deck names it by a node set
    along: str = ""  # the axes along which the faces follow, if not all
    masses: dict[int, float] = field(default_factory=dict)  # by element
    inertia: np.ndarray = field(default_factory=lambda: np.zeros((3, 3)))


@dataclass(frozen=True)
class Bond:
    name: str
    line: Line
    slave: np.ndarray
    master: np.ndarray
    tolerance: float


@dataclass(frozen=True)
class Spring:
    """Springs to the ground."""

    name: str
    line: Line
    node: int
    direction: np.ndarray  # (3,) a unit vector
    stiffness: float
    ground: int | None = None  # a node of no cell, which each step must hold


class Joints:
    def __init__(self, deck: Deck) -> None:
        self.deck = deck
        self.axes: list[Axes] = []
        self.axes_of = np.full(len(deck.points), -1)  # each node's, as an index
        self.bodies: list[Body] = []
        self.bonds: list[Bond] = []
        self.springs: list[Spring] = []
        readers = {
            "TRANSFORM": self._transform,
            "RIGIDBODY": self._rigid_body,
            "COUPLING": self._coupling,
            "TIE": self._tie,
            "SPRING": self._spring,
            "MASS": self._mass,
            "ROTARYINERTIA": self._mass,
        }
        self._defined: set[int] = set()
        for keyword, read in readers.items():
            for scope, card in deck.cards(keyword):
                with deck.refusals.at(card.path, card.line):
                    read(scope, card)

    def check_defined(self) -> None:
        for element in np.setdiff1d(self.deck.model.left_out_indices, list(self._defined))[:1]:
            name, _, row = self.deck.model.left_out_as(element)
            raise Fault(f"the {name} element {row[0]} has no constants", "Add their card.")

    def _transform(self, scope: Scope, card: Card) -> None:
        given = numbers(next((line.words for line in lines(card)), []), 6).reshape(2, 3)
        if value(card, "TYPE", "R") == "R":
            given = turned(frame(*given), scope)
            flat = abs(given[2, 2]) > 1 - 1e-9
        else:
            given = placed(given, scope.placement) if scope.placement else given
            flat = abs(unit(given[1] - given[0])[2]) > 1 - 1e-9
        if self.deck.dim == 2 and not flat:
            raise Unsupported("a *TRANSFORM out of the plane", "Make its third axis z.")
        same = (i for i, axes in enumerate(self.axes) if np.array_equal(axes.given, given))
        if (index := next(same, len(self.axes))) == len(self.axes):
            self.axes.append(Axes(given))
        self.axes_of[self.deck.members(scope, NODES, card.required("NSET"))] = index

    def _add_body(self, body: Body) -> None:
        if self.deck.in_cells[[body.node, body.turner or body.node]].any():
            raise Unsupported(
                "a reference node that is in an element", "Give it a node of its own."
            )
        if any(body.node == other.node for other in self.bodies):
            first = next(other for other in self.bodies if other.node == body.node)
            if not (first.rigid and body.rigid) or first.along != body.along:
                raise Unsupported("a reference node of two couplings", "Join their surfaces.")
            first.faces = np.union1d(first.faces, body.faces)
            first.of_nodes = False
        else:
            self.bodies.append(body)

    def _rigid_body(self, scope: Scope, card: Card) -> None:
        deck, given = self.deck, card.parameters
        if "ELSET" in given:
            remedy = (
                "Give them a stiff material, or remove them and name their bonded face's nodes."
            )
            raise Unsupported("a *RIGID BODY of elements", remedy)
        names = [given[key] for key in ("NSET", "TIENSET", "PINNSET") if given.get(key)]
        nodes = joined([deck.members(scope, NODES, n) for n in names or [card.required("NSET")]])
        faces = deck.faces_of(nodes, "a *RIGID BODY")
        if "REFNODE" not in given:  # nothing can act on it
            self.bodies.append(Body(names[0], heading(card), faces, -1, of_nodes=True))
            return
        turner = deck.node(scope, given["ROTNODE"]) if given.get("ROTNODE") else None
        node = deck.node(scope, card.required("REFNODE"))
        self._add_body(Body(names[0], heading(card), faces, node, turner, of_nodes=True))

    def _coupling(self, scope: Scope, card: Card) -> None:
        deck, name = self.deck, card.required("SURFACE")
        at = next(at for at, each in enumerate(scope.cards) if each is card)
        kind = scope.cards[min(at + 1, len(scope.cards) - 1)]
        if kind.keyword not in ("KINEMATIC", "DISTRIBUTING"):
            raise Fault("no *KINEMATIC or *DISTRIBUTING follows this *COUPLING", "Add one.")
        spans = [numbers(line.words, 2).clip(0, 6).astype(int) for line in lines(kind)]
        listed = {dof for first, last in spans for dof in range(first, max(first, last) + 1)}
        along = "xyz"[: deck.dim]
        if spans or not deck.of_abaqus:
            along = "".join(axis for dof, axis in enumerate(along, 1) if dof in listed)
        rigid, partly = kind.keyword == "KINEMATIC", len(along) < deck.dim
        if not along or (partly and not rigid):
            what = f"*{kind.keyword} in {'only some directions' if along else 'no direction'}"
            raise Unsupported(what, f"Give it the line 1, {deck.dim}.", kind.line, kind.path)
        node, faces = deck.node(scope, card.required("REFNODE")), deck.surface(scope, name)
        if partly and (self.axes_of[deck.outside.nodes_of(faces)] >= 0).any():
            raise Unsupported("*KINEMATIC along only some local axes", "Remove the *TRANSFORM.")
        self._add_body(Body(name, heading(card), faces, node, None, rigid, along=along * partly))

    def _tie(self, scope: Scope, card: Card) -> None:
        deck = self.deck
        for line in lines(card):
            if len(words := [word for word in line.words if word]) != 2:
                raise Fault("this tie does not name two surfaces", "Write: slave, master.")
            slave, master = (deck.surface(scope, word) for word in words)
            if not len(slave) or not len(master):
                raise Fault("a surface of this tie has no faces", "Correct it.")
            areas = deck.outside.integrals(master, False).areas / deck.outside.thickness[master]
            size = areas.mean() ** (1 / (deck.dim - 1))
            gap = number(card.parameters.get("POSITIONTOLERANCE", "")) or float(
                f"{_GAP * size:.3g}"
            )
            self.bonds.append(Bond(card.parameters.get("NAME", "tie"), line, slave, master, gap))

    def _spring(self, scope: Scope, card: Card) -> None:
        deck, name = self.deck, card.required("ELSET")
        rows = [[number(word) for word in line.words if word] for line in lines(card)]
        axes = np.eye(3)
        if card.parameters.get("ORIENTATION"):
            axes = orientation(deck, scope, card.parameters["ORIENTATION"])
        sectors = _SECTORS if deck.about_axis and not deck.of_abaqus else 1
        for element, kind, nodes in deck.attached(scope, card):
            self._defined.add(element)
            if len(rows) != (1 if kind == "SPRINGA" else 2) or not all(rows):
                raise Unsupported(f"this *SPRING of {kind} elements", "Give it one stiffness.")
            inside = [node for node in nodes if deck.in_cells[node]]
            if len(inside) != 1 or (kind != "SPRINGA" and set(rows[0]) not in ({1}, {2}, {3})):
                remedy = "Springs go from a node of the solid to the ground, along one direction."
                raise Unsupported(f"this use of {kind} elements", remedy)
            ground = next((node for node in nodes if node != inside[0]), None)
            if kind == "SPRINGA":
                direction = unit(np.diff(deck.model.points[nodes[:2]], axis=0)[0])
            else:
                direction = axes[int(rows[0][0]) - 1]
            self.springs.append(
                Spring(name, heading(card), inside[0], direction, sectors * rows[-1][0], ground)
            )

    def _mass(self, scope: Scope, card: Card) -> None:
        if self.deck.about_axis and not self.deck.of_abaqus:
            raise Unsupported("a mass in an axisymmetric model of CalculiX", "Mesh it as a solid.")
        values = numbers(next((line.words for line in lines(card)), []), 6)
        for element, _, nodes in self.deck.attached(scope, card):
            self._defined.add(element)
            body = next((b for b in self.bodies if b.rigid and [b.node] == nodes), None)
            if body is None:
                what = f"the mass {quoted(card.required('ELSET'))}, which is on no rigid body,"
                raise Unsupported(what, "Put it on the reference node of one.")
            if card.keyword == "MASS":
                body.masses[element] = values[0]
            else:
                axes = turned(np.eye(3), scope)
                body.inertia += axes.T @ values[[[0, 3, 4], [3, 1, 5], [4, 5, 2]]] @ axes
