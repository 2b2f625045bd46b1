"""Abaqus's element names, and the tables of nodes and elements in its input files."""

import re
from dataclasses import dataclass

import numpy as np

from cghdg_cli.formats.abaqus.cards import Card, Data
from cghdg_cli.formats.common.builder import unsupported
from cghdg_cli.formats.common.fault import Fault
from cghdg_cli.formats.common.layouts import ABAQUS, reorder, type_name
from cghdg_cli.formats.common.numbers import check_finite, gather, joined, whole

_SOLIDS = {4: "tetra", 10: "tetra", 5: "pyramid", 13: "pyramid", 14: "pyramid"}
_SOLIDS |= dict.fromkeys((6, 15, 18), "wedge") | dict.fromkeys((8, 20, 27), "hexahedron")
_PLANES = dict.fromkeys((3, 6), "triangle") | dict.fromkeys((4, 8, 9), "quad")
_FULL_LINE = 16  # entries
_LINES = dict.fromkeys((2, 3), "line")
# A name is a family, the number of nodes, and letters for the formulation.
_FAMILIES = (
    (r"(?:(?:C|DC|DCC|AC|EC|EMC|FC|F|Q|COH|GK)3D|SC|CSS)(\d\d?)", _SOLIDS, False),
    (r"(?:CPEG?|CPS|CG?AX|(?:DCC?|AC|COH|EMC|WARP)(?:2D|AX)|SFM3D|R3D)(\d)", _PLANES, False),
    (r"(?:S|DS|STRI|M3D)(\d)", _PLANES, True),
    (r"(?:T[23]D|DCC?1D|RB?[23]D|RAX|SFMG?AX|MG?AX)(\d)", _LINES, False),
)


@dataclass(frozen=True)
class ElementKind:
    type: str
    width: int
    structural: bool  # a shell, a membrane or a beam


def element_kind(name: str) -> ElementKind | None:
    """What an element name means, or None for springs, masses, connectors and the like."""
    for pattern, shapes, structural in _FAMILIES:
        if (match := re.match(pattern, name)) and (count := int(match[1])) in shapes:
            return ElementKind(type_name(shapes[count], count), count, structural)
    if match := re.match(r"(?:B[23]|PIPE[23]|D?SAX)([123])", name):
        count = 3 if match[1] == "2" else 2
        return ElementKind(type_name("line", count), count, True)
    if re.match(r"(D?C3D|CP[ES]|CAX|CCL)", name):
        raise unsupported(name)
    return None


def node_table(card: Card) -> tuple[np.ndarray, np.ndarray]:
    """The numbers and coordinates under *NODE. Omitted coordinates are zero."""
    labels, points = [], [np.empty((0, 3))]
    for data in card.data:
        values, starts, counts, lines = data.table(float)
        table = gather(np.append(values, np.zeros(3)), starts, 4)
        table[np.arange(4) >= counts[:, None]] = 0
        bad = ~np.isfinite(table).all(axis=1) | (table[:, 0] != np.floor(table[:, 0]))
        try:
            labels.append(whole(table[:, 0], "a node's number"))
            check_finite(table[:, 1:], labels[-1])
        except Fault as fault:
            fault.path, fault.line = data.path, int(lines[bad.argmax()])
            raise
        points.append(table[:, 1:])
    coordinates = np.concatenate(points)
    system = card.parameters.get("SYSTEM", "R").upper()
    if system.startswith("C"):
        radius, angle, height = coordinates[:, 0], np.radians(coordinates[:, 1]), coordinates[:, 2]
        coordinates = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height])
    elif not system.startswith("R"):
        raise card.fault(f"*NODE with SYSTEM={system} is not read", "Give Cartesian coordinates.")
    return joined(labels), coordinates


def _first_lines(data: Data, counts: np.ndarray, lines: np.ndarray, width: int) -> np.ndarray:
    """Whether each line starts an element. Only a line that is full or ends in a comma may be
    followed by more numbers than the element needs; otherwise it is one that lacks nodes."""
    if (counts >= width).all():
        return np.ones(len(counts), bool)
    texts, first, filled, may_go_on = data.text.split("\n"), [], 0, True
    for count, line in zip(counts.tolist(), lines.tolist()):
        if filled + count > width and filled and not may_go_on:
            break
        first.append(not filled)
        filled = 0 if filled + count >= width else filled + count
        may_go_on = count >= _FULL_LINE or texts[line - data.line].rstrip().endswith(",")
    return np.array(first + [False] * (len(counts) - len(first) + bool(filled)))


def element_table(
    data: Data, kind: ElementKind, name: str, warnings: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The numbers and node numbers under *ELEMENT, where an element may take several lines."""
    values, starts, counts, lines = data.table(np.int64)
    width = kind.width + 1
    if len(values) % width == 0 and (starts // width == (starts + counts - 1) // width).all():
        table = values.reshape(-1, width)
    else:
        first = _first_lines(data, counts, lines, width)
        at = np.flatnonzero(first)
        if len(first) > len(counts):
            raise Fault(
                f"element {values[starts[at[-1]]]} does not have the {kind.width} nodes of a "
                f"{name}",
                "Correct its line or the TYPE, or see if the file is cut short. If Gmsh wrote it, "
                "have it write .msh.",
                int(lines[at[-1]]),
                data.path,
            )
        table = gather(values, starts[at], width)
        # A beam may name one more node, for the direction of its section.
        if np.count_nonzero(values) > np.count_nonzero(table) and not kind.structural:
            warnings.append(
                f"Some {name} elements list more than {kind.width} nodes. As in CalculiX, the "
                "rest are passed over: check their TYPE."
            )
    if kind.type == "line3":
        return table[:, 0], table[:, [1, 3, 2]]
    return table[:, 0], reorder(kind.type, table[:, 1:], ABAQUS)


def loose_rows(data: Data) -> list[list[str]]:
    """The first line of each element whose length is not known: its number, then nodes."""
    found, goes_on = [], False
    for _, entries in data.lines():
        if not goes_on and entries[0].isdecimal() and len(entries[0]) < 18:
            found.append([entry for entry in entries if entry])
        goes_on = not entries[-1] and len(entries) > 8
    return found
