"""Abaqus and CalculiX input files: the parts, their instances and the assembly."""

from collections import Counter
from pathlib import Path

import numpy as np

from cghdg_cli.errors import suggest
from cghdg_cli.formats.abaqus.cards import Card, located, read_cards
from cghdg_cli.formats.abaqus.element_types import (
    element_kind,
    element_table,
    leading_numbers,
    node_table,
)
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
        if card.keyword in _JOINS_MESH:
            warnings.append(f"*{card.keyword} is ignored: only shared nodes join cells.")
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


def _numbers(line: np.ndarray, count: int) -> np.ndarray:
    return np.append(line, np.zeros(count))[:count]


def _direction(vector: np.ndarray, card: Card) -> np.ndarray:
    length = np.linalg.norm(vector)
    if not 0 < length < np.inf:
        raise card.fault(f"the points of *{card.keyword} give no axis", "Move them apart.")
    return np.asarray(vector / length)


def _placed(points: np.ndarray, card: Card) -> np.ndarray:
    """An instance is translated first, and then turned about the axis from a to b."""
    lines = card.reals()
    shift = lines.pop(0) if lines and len(lines[0]) <= 3 else np.zeros(3)
    if len(lines) > 1 or (lines and len(lines[0]) != 7):
        remedy = "Give a line with a translation, then one with two points and an angle."
        raise card.fault("the position of this instance is not understood", remedy)
    points = points + _numbers(shift, 3)
    if not lines or not lines[0][6]:
        return points
    origin, angle = lines[0][:3], np.radians(lines[0][6])
    axis, arm = _direction(lines[0][3:6] - origin, card), points - origin
    along = np.outer(arm @ axis, axis)
    return origin + along + np.cos(angle) * (arm - along) + np.sin(angle) * np.cross(axis, arm)


def _system(card: Card) -> tuple[np.ndarray, np.ndarray]:
    """The origin and the axes, as rows, in which *SYSTEM puts the nodes that follow it."""
    lines = card.reals()
    first = _numbers(lines[0] if lines else np.zeros(0), 6)
    origin = first[:3]
    if not lines or len(lines[0]) <= 3:
        return origin, np.eye(3)
    x, z = first[3:] - origin, np.array([0.0, 0.0, 1.0])
    if len(lines) > 1:
        z = _direction(np.cross(x, _numbers(lines[1], 3) - origin), card)
    y = _direction(np.cross(z, x), card)
    return origin, np.array([np.cross(y, z), y, z])


class _Model:
    """The nodes and elements of all scopes, numbered through."""

    def __init__(self) -> None:
        self.builder = Builder()
        self.points = [np.empty((0, 3))]
        self.point_count = 0
        self.shells: set[int] = set()
        self.left_out: Counter[str] = Counter()
        self.structural: dict[str, int] = {}

    def add_nodes(self, scope: Scope) -> None:
        labels, start = [], self.point_count
        origin, axes = np.zeros(3), np.eye(3)
        for position, card in enumerate(scope.cards):
            if card.keyword == "SYSTEM":
                origin, axes = _system(card)
            elif card.keyword == "NODE":
                numbers, points = node_table(card)
                points = origin + points @ axes
                self.points.append(_placed(points, scope.placement) if scope.placement else points)
                self.point_count += len(numbers)
                labels.append(numbers)
                scope.added[position] = numbers
        numbering = Numbering(joined(labels), np.arange(start, self.point_count))
        scope.numbering[NODES] = numbering
        scope.added = {at: numbering.find(numbers) for at, numbers in scope.added.items()}
        if len(numbering.repeated):
            self.builder.warnings.append(
                f"{len(numbering.repeated)} nodes, such as node {numbering.repeated[0]}, are "
                "defined again; the last definition counts."
            )

    def add_elements(self, scope: Scope) -> None:
        labels, indices = [], []
        for position, card in enumerate(scope.cards):
            if card.keyword != "ELEMENT":
                continue
            name, added = card.required("TYPE").replace(" ", "").upper(), []
            with located(card.path, card.line):
                kind = element_kind(name)
                for data in card.data:
                    if kind is None:
                        labels.append(leading_numbers(data))
                        indices.append(np.full(len(labels[-1]), LEFT_OUT))
                        self.left_out[name] += len(labels[-1])
                        continue
                    numbers, nodes = element_table(data, kind, name)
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
            if key[0] == NODES:
                builder.node_sets.append(Group(name, None, found.members()))
            elif key[0] != ELEMENTS:
                builder.boundaries += [Group(name, None, faces) for faces in found.parts]
            else:
                # Abaqus/CAE writes a set for each face number of a surface; they are no regions.
                hidden = found.internal or found.name.startswith("_")
                if not (hidden and found.in_surface) or key[1] in scope.in_sections:
                    builder.group(name, None, found.members())


def read(data: bytes, path: Path) -> RawMesh:
    cards = read_cards(plain_text(data), path)
    model = _Model()
    builder = model.builder
    root, instances = _scopes(cards, builder.warnings)
    if not {"NODE", "ELEMENT"} <= {card.keyword for card in cards}:
        remedy = "Give the Abaqus or CalculiX file that holds the mesh, or that includes it."
        raise Fault("the file has no *NODE or no *ELEMENT", remedy)
    scopes = [*instances.values(), root]
    for scope in scopes:
        model.add_nodes(scope)
        model.add_elements(scope)
    if builder.dim < 2 and model.left_out:
        what = f"the file holds no continuum elements, only {', '.join(model.left_out)}"
        raise Fault(what, "Use types such as CPS3, CPE4, C3D4 or C3D8.")
    for name, count in model.left_out.items():
        builder.warnings.append(f"{count} elements of type {name} are left out.")
    for name, dim in model.structural.items():
        role = "only mark faces and edges" if dim < builder.dim else "are read as plane cells"
        builder.warnings.append(f"The {name} elements {role}: beams and shells are not solved.")
    reader = SetReader(builder, instances, model.shells)
    for scope in scopes:
        reader.read(scope)
    _add_groups(builder, scopes)
    return builder.finish(np.concatenate(model.points))
