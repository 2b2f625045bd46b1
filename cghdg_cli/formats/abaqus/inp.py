"""Abaqus and CalculiX input files: the parts, their instances and the assembly."""

from collections import Counter
from pathlib import Path

import numpy as np

from cghdg_cli.errors import suggest
from cghdg_cli.formats.abaqus.cards import Card, located, read_cards
from cghdg_cli.formats.abaqus.element_types import (
    element_kind,
    element_table,
    loose_rows,
    node_table,
)
from cghdg_cli.formats.abaqus.ending import refuse_cut, signs_of_cut
from cghdg_cli.formats.abaqus.placement import local_system, placed
from cghdg_cli.formats.abaqus.sets import ELEMENTS, LEFT_OUT, NODES, Scope, SetReader
from cghdg_cli.formats.common.builder import Builder, dimension
from cghdg_cli.formats.common.fault import Fault, quoted
from cghdg_cli.formats.common.numbers import Numbering, joined
from cghdg_cli.formats.common.sources import plain_text
from cghdg_cli.mesh.raw import Group, RawMesh

_MAKES_MESH = (
    *("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPERFECTION", "IMPORT"),
    *("SYMMETRICMODELGENERATION", "PARAMETERSHAPEVARIATION", "PERIODICMEDIA"),
)
_JOINS_MESH = (
    *("TIE", "MPC", "EQUATION", "CONTACTPAIR", "CONTACT", "EMBEDDEDELEMENT", "RIGIDBODY"),
    *("COUPLING", "KINEMATICCOUPLING", "DISTRIBUTINGCOUPLING", "SHELLTOSOLIDCOUPLING"),
)
_SPELL_OUT = "Import the file into Abaqus/CAE and write it again, which lists every node and cell."


def _scopes(cards: list[Card], warnings: list[str]) -> tuple[Scope, dict[str, Scope]]:
    """The cards outside all instances, and those of each instance, its part's included."""
    root = Scope("")
    parts: dict[str, Scope] = {}
    instances: dict[str, Scope] = {}
    current, opened = root, None
    for card in cards:
        if card.keyword in _MAKES_MESH:
            raise card.fault(f"*{card.keyword} makes or moves mesh, and is not read", _SPELL_OUT)
        if card.keyword in ("PART", "INSTANCE"):
            name = card.required("NAME")
            table = parts if card.keyword == "PART" else instances
            if name.casefold() in table:
                raise card.fault(f"{quoted(name)} is defined twice", "Rename one of the two.")
            current, opened = Scope(name, placement=card if table is instances else None), card
            table[name.casefold()] = current
        elif card.keyword in ("ENDPART", "ENDINSTANCE"):
            current, opened = root, None
        else:
            current.cards.append(card)
    if opened:
        remedy = f"The file may be cut short. If not, add *END {opened.keyword}."
        raise opened.fault(f"this *{opened.keyword} does not end", remedy)
    unused = dict(parts)
    for instance in instances.values():
        assert instance.placement
        name = instance.placement.required("PART")
        if name.casefold() not in parts:
            remedy = suggest(name, (part.name for part in parts.values()), "parts")
            raise instance.placement.fault(f"there is no part {quoted(name)}", remedy)
        instance.cards = parts[name.casefold()].cards + instance.cards
        unused.pop(name.casefold(), None)
    if instances:
        warnings += [
            f"The part '{p.name}' has no instance and is left out." for p in unused.values()
        ]
    return root, instances or parts


class Model:
    """The nodes, elements and sets of all scopes, numbered through."""

    def __init__(self, cards: list[Card]) -> None:
        builder = self.builder = Builder()
        self.points = np.empty((0, 3))
        self.shells: set[int] = set()
        # The type, the scope and the first line of each element that is left out.
        self.left_out: list[tuple[str, Scope, list[str]]] = []
        self.structural: dict[str, int] = {}
        self.root, instances = _scopes(cards, builder.warnings)
        self.scopes = [*instances.values(), self.root]
        if not {"NODE", "ELEMENT"} <= {card.keyword for card in cards}:
            remedy = "Give the Abaqus or CalculiX file that holds the mesh, or that includes it."
            raise Fault("the file has no *NODE or no *ELEMENT", f"It may be cut short. {remedy}")
        for scope in self.scopes:
            self._add_nodes(scope)
            self._add_elements(scope)
        if builder.dim < 2 and (names := dict.fromkeys(name for name, _, _ in self.left_out)):
            what = f"the file holds no continuum elements, only {', '.join(names)}"
            raise Fault(what, "Use types such as CPS3, CPE4, C3D4 or C3D8.")
        self.sets = SetReader(builder, instances, self.shells)
        for scope in self.scopes:
            self.sets.read(scope)
        _add_groups(builder, self.scopes)

    @property
    def left_out_indices(self) -> np.ndarray:
        return LEFT_OUT - np.arange(len(self.left_out))

    def left_out_as(self, index: int) -> tuple[str, Scope, list[str]]:
        return self.left_out[LEFT_OUT - index]

    def _add_nodes(self, scope: Scope) -> None:
        labels, tables, start = [], [self.points], len(self.points)
        origin, axes = np.zeros(3), np.eye(3)
        for position, card in enumerate(scope.cards):
            if card.keyword == "SYSTEM":
                origin, axes = local_system(card)
            elif card.keyword == "NODE":
                numbers, points = node_table(card)
                points = origin + points @ axes
                tables.append(placed(points, scope.placement) if scope.placement else points)
                labels.append(numbers)
                scope.added[position] = numbers
        self.points = np.concatenate(tables)
        numbering = Numbering(joined(labels), np.arange(start, len(self.points)))
        scope.numbering[NODES] = numbering
        scope.added = {at: numbering.find(numbers) for at, numbers in scope.added.items()}
        if len(numbering.repeated):
            self.builder.warnings.append(
                f"{len(numbering.repeated)} nodes, such as node {numbering.repeated[0]}, are "
                "defined again; the last definition counts."
            )

    def _add_elements(self, scope: Scope) -> None:
        labels, indices = [], []
        for position, card in enumerate(scope.cards):
            if card.keyword != "ELEMENT":
                continue
            name, added = card.required("TYPE").replace(" ", "").upper(), []
            with located(card.path, card.line):
                kind = element_kind(name)
                for data in card.data:
                    if kind is None:
                        rows = loose_rows(data)
                        labels.append(np.array([int(row[0]) for row in rows], np.int64))
                        added.append(LEFT_OUT - len(self.left_out) - np.arange(len(rows)))
                        indices.append(added[-1])
                        self.left_out += [(name, scope, row) for row in rows]
                        continue
                    numbers, nodes = element_table(data, kind, name, self.builder.warnings)
                    nodes = scope.numbering[NODES].nodes_of(nodes, numbers)
                    added.append(self.builder.add(kind.type, nodes, numbers))
                    labels.append(numbers)
                    indices.append(added[-1])
                    if kind.structural and len(numbers):
                        self.shells.add(int(added[-1][0]))
                        self.structural[name] = dimension(kind.type)
            scope.added[position] = joined(added)
        numbering = scope.numbering[ELEMENTS] = Numbering(joined(labels), joined(indices))
        if len(numbering.repeated):
            self.builder.warnings.append(
                f"{len(numbering.repeated)} element numbers, such as {numbering.repeated[0]}, are "
                "used again; a set that names one gets the last."
            )


def _add_groups(builder: Builder, scopes: list[Scope]) -> None:
    """An instance's set keeps its bare name unless another scope has that name too."""
    uses = Counter(key for scope in scopes for key in scope.sets)
    for scope in scopes:
        for key, found in scope.sets.items():
            name = f"{scope.name}.{found.name}" if scope.name and uses[key] > 1 else found.name
            # Abaqus/CAE writes a set for each face number of a surface; they are no regions.
            hidden = found.in_surface and (found.internal or found.name.startswith("_"))
            if key[0] == NODES:
                builder.node_sets.append(Group(name, None, found.members()))
            elif key[0] != ELEMENTS:
                builder.boundaries += [Group(name, None, faces) for faces in found.parts]
            elif hidden and key[1] not in scope.in_sections:
                continue
            else:
                members = found.members()
                builder.group(name, None, members[members >= 0])
            found.group = name


def _add_instances(builder: Builder, scopes: list[Scope]) -> None:
    """An instance is a region too, if it has cells that no element set names."""
    named = np.zeros(builder.count, bool)
    for group in builder.groups:
        named[group.members] = True
    taken = {group.name for group in builder.groups}
    cells = joined([block.indices for block in builder.blocks if block.dim == builder.dim])
    for scope in scopes:
        own = np.intersect1d(scope.numbering[ELEMENTS].targets, cells)
        if scope.name and scope.name not in taken and not named[own].all():
            builder.group(scope.name, None, own)
            builder.instances.append(scope.name)


def read(data: bytes, path: Path, sets: tuple[str, Path] | None = None) -> RawMesh:
    """`sets` is the text and the name of a file with more sets. It comes with a case that was
    made from this deck, and that states the deck's ties, couplings and springs itself."""
    cards = read_cards(plain_text(data), path)
    refuse_cut(cards)
    model = Model(cards + (read_cards(*sets) if sets else []))
    builder = model.builder
    if not sets:
        builder.warnings += [
            f"*{card.keyword} is ignored: only shared nodes join cells."
            for card in cards
            if card.keyword in _JOINS_MESH
        ]
        for name, count in Counter(name for name, _, _ in model.left_out).items():
            builder.warnings.append(f"{count} elements of type {name} are left out.")
    for name, dim in model.structural.items():
        role = "only mark faces and edges" if dim < builder.dim else "are read as plane cells"
        builder.warnings.append(f"The {name} elements {role}: beams and shells are not solved.")
    if not model.left_out:
        builder.warnings += signs_of_cut(model.scopes, builder, len(model.points))
    _add_instances(builder, model.scopes)
    return builder.finish(model.points)
