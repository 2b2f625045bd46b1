"""Nastran bulk data. meshio ignores coordinate systems and includes, and misorders some cells."""

from collections import Counter
from pathlib import Path

import numpy as np

from cghdg_cli.formats.common.builder import Builder
from cghdg_cli.formats.common.fault import Fault, cut_short
from cghdg_cli.formats.common.layouts import NASTRAN, reorder, type_name
from cghdg_cli.formats.common.numbers import distinct, joined, node_numbering, split_by
from cghdg_cli.formats.common.sources import plain_text
from cghdg_cli.formats.nastran.bulk_cards import BEGIN_BULK, Card, read_cards
from cghdg_cli.mesh.raw import RawMesh

# The shape of each element, and the numbers of nodes that it may have.
_ELEMENTS: dict[str, tuple[str, tuple[int, ...]]] = {
    **dict.fromkeys(("CBAR", "CBEAM", "CROD", "CTUBE"), ("line", (2,))),
    **dict.fromkeys(("CTRIA3", "CTRIAR", "CPLSTN3", "CPLSTS3", "CTRAX3"), ("triangle", (3,))),
    **dict.fromkeys(("CTRIA6", "CTRIAX", "CPLSTN6", "CPLSTS6", "CTRAX6"), ("triangle", (3, 6))),
    **dict.fromkeys(("CQUAD4", "CQUADR", "CPLSTN4", "CPLSTS4", "CQUADX4"), ("quad", (4,))),
    **dict.fromkeys(("CQUAD8", "CPLSTN8", "CPLSTS8", "CQUADX8"), ("quad", (4, 8))),
    **dict.fromkeys(("CQUAD", "CQUAD9", "CQUADX"), ("quad", (4, 8, 9))),
    **dict.fromkeys(("CPYRAM", "CPYRA"), ("pyramid", (5, 13))),
    "CTRIAX6": ("triangle", (3, 6)),
    "CTETRA": ("tetra", (4, 10)),
    "CPENTA": ("wedge", (6, 15)),
    "CHEXA": ("hexahedron", (8, 20)),
}
_LEFT_OUT = (
    *("CELAS", "CDAMP", "CMASS", "CONM", "CONROD", "CBUSH", "CGAP", "CVISC", "CWELD", "CFAST"),
    *("CSHEAR", "CBEND", "CBEAM3", "CHBDY", "CHEX", "CTRI", "CQUAD", "CIF", "CSEAM", "CRAC"),
    *("RBE", "RBAR", "RROD", "RSPLINE", "MPC"),
)
_GENERATORS = ("EGRID", "GRIDG", "GRIDU", "CGEN", "GRIDB")
_IN_BASIC = "Export the nodes in the basic coordinate system."


def _element(card: Card) -> tuple[str, list[int]]:
    """An element's type, and its number, property and nodes."""
    shape, counts = _ELEMENTS[card.name]
    label = card.integer(0, None)
    nodes = [card.integer(index) for index in range(2, 2 + counts[-1])]
    if card.name == "CTRIAX6":
        nodes = nodes[::2] + nodes[1::2]
    count = len(nodes) - nodes.count(0)
    if count not in counts or 0 in nodes[:count]:
        remedy = "Give all of its corners, and either all or none of its mid-side nodes."
        raise card.fault(f"{card.name} {label} lacks some of its nodes", remedy)
    return type_name(shape, count), [label, card.integer(1, label), *nodes[:count]]


def _to_basic(points: np.ndarray, id: int, systems: dict[int, Card], depth: int = 0) -> np.ndarray:
    """Points given in a CORD2R, CORD2C or CORD2S system, which may be given in another."""
    if id == 0:
        return points
    if id not in systems:
        raise Fault(f"coordinate system {id} is not defined by a CORD2 card", _IN_BASIC)
    card = systems[id]
    if depth > 50:
        raise card.fault(f"coordinate system {id} is defined in terms of itself")
    marks = np.reshape([card.real(index) for index in range(2, 11)], (3, 3))
    origin, on_z, in_xz = _to_basic(marks, card.integer(1), systems, depth + 1)
    z = on_z - origin
    y = np.cross(z, in_xz - origin)
    if not y.any():
        raise card.fault(f"the three points of coordinate system {id} lie on one line")
    axes = np.array([np.cross(y, z), y, z])
    radius, first, second = points[:, 0], np.radians(points[:, 1]), np.radians(points[:, 2])
    if card.name == "CORD2C":
        points = np.column_stack([radius * np.cos(first), radius * np.sin(first), points[:, 2]])
    elif card.name == "CORD2S":
        across, up = radius * np.sin(first), radius * np.cos(first)
        points = np.column_stack([across * np.cos(second), across * np.sin(second), up])
    return np.asarray(origin + points @ (axes / np.linalg.norm(axes, axis=1, keepdims=True)))


def read(data: bytes, path: Path) -> RawMesh:
    labels, frames, coordinates, default_frame = [], [], [], 0
    tables: dict[str, list[list[int]]] = {}
    systems: dict[int, Card] = {}
    left_out: Counter[str] = Counter()
    text, last = plain_text(data), ""
    for card in read_cards(text, path):
        last = card.name
        if card.name == "GRID":
            labels.append(card.integer(0, None))
            frames.append(card.integer(1, -1))
            coordinates.append((card.real(2), card.real(3), card.real(4)))
        elif card.name in _ELEMENTS:
            type, row = _element(card)
            tables.setdefault(type, []).append(row)
        elif card.name in ("CORD2R", "CORD2C", "CORD2S"):
            systems[card.integer(0, None)] = card
        elif card.name == "GRDSET":
            default_frame = card.integer(1)
        elif card.name in _GENERATORS:
            raise card.fault(f"{card.name} makes mesh, and is not read", "Export plain GRID cards.")
        elif card.name.startswith(_LEFT_OUT):
            left_out[card.name] += 1
    if not labels:
        raise Fault("the file has no GRID cards", "Give the Nastran file that holds the mesh.")
    points, numbers = np.array(coordinates), np.array(labels)
    for frame, rows in split_by(np.array(frames)):
        points[rows] = _to_basic(points[rows], default_frame if frame < 0 else frame, systems)
    numbering, builder = node_numbering(numbers, points), Builder()
    builder.warnings += [f"{count} {name} cards are left out." for name, count in left_out.items()]
    for type, entries in tables.items():
        table = np.array(entries)
        nodes = reorder(type, numbering.nodes_of(table[:, 2:], table[:, 0]), NASTRAN)
        added = builder.add(type, nodes, table[:, 0])
        for id, rows in split_by(table[:, 1]):
            builder.group("", id, added[rows])
    # A file that is meant to be included has neither BEGIN BULK nor ENDDATA.
    if last != "ENDDATA":
        unused = len(numbering.labels) - len(
            distinct(joined([b.nodes.ravel() for b in builder.blocks]))
        )
        if unused or BEGIN_BULK.search(text) or text.rstrip(" ")[-1] != "\n":
            idle = f", and {unused:,} of its nodes are in no element" * bool(unused)
            builder.warnings.append(cut_short(f"it has no ENDDATA{idle}"))
    return builder.finish(points)
