"""Medit files. meshio reads the binary ones; in text it stops at quadratic cells and comments."""

import re
from pathlib import Path

import numpy as np

from cghdg_cli.formats.common.builder import Builder, unsupported
from cghdg_cli.formats.common.fault import Fault, cut_short
from cghdg_cli.formats.common.layouts import MEDIT, reorder
from cghdg_cli.formats.common.node_order import TYPES
from cghdg_cli.formats.common.numbers import joined, parse
from cghdg_cli.formats.common.sources import plain_text
from cghdg_cli.formats.vtk.through_meshio import load, to_raw
from cghdg_cli.mesh.raw import RawMesh

_CELLS = {
    "edges": "line",
    "edgesp2": "line3",
    "triangles": "triangle",
    "trianglesp2": "triangle6",
    "quadrilaterals": "quad",
    "quadrilateralsq2": "quad9",
    "tetrahedra": "tetra",
    "tetrahedrap2": "tetra10",
    "pyramids": "pyramid",
    "prisms": "wedge",
    "pentahedra": "wedge",
    "hexahedra": "hexahedron",
    "hexaedra": "hexahedron",
    "hexahedraq2": "hexahedron27",
}
_OTHER_CELLS = re.compile(
    r"(polygons|polyhedra|(triangles|quadrilaterals|tetrahedra|pyramids|prisms|hexahedra)[pq]\d)"
    r"([pq]\d|ordering)?"
)
_NO_END = "it does not end with `End`"
_KEYWORD = re.compile(rb"\s(?!nan\b|inf\b)([a-z]\w\w+)")


def _table(name: str, body: bytes, line: int, kind: type, widths: tuple[int, ...]) -> np.ndarray:
    values = parse(body, kind, line)
    for width in widths:
        if len(values) and float(values[0]) * width == len(values) - 1:
            return values[1:].reshape(-1, width)
    raise Fault(f"'{name}' does not hold as many numbers as it announces", line=line)


def _binary(data: bytes) -> RawMesh:
    mesh, printed = load("medit", data, ".meshb")
    for name in re.findall(r"know\s+Gmf(\w+)", printed):
        if name.lower() in _CELLS or _OTHER_CELLS.fullmatch(name.lower()):
            raise Fault(f"{name} are not read from a binary file", "Save the mesh as text (.mesh).")
    raw = to_raw(mesh)
    if "GmfEnd" in printed:
        raw.warnings.append(cut_short(_NO_END))
    return raw


def read(data: bytes, path: Path) -> RawMesh:
    if data[:4] in (b"\1\0\0\0", b"\0\0\0\1"):
        return _binary(data)
    text = b" " + re.sub(r"#.*", "", plain_text(data)).lower().encode()
    if text.split(None, 1)[:1] == [b"mfem"]:
        raise Fault("this is an MFEM mesh, not a Medit one", "Save it from MFEM as VTK.")
    parts = _KEYWORD.split(text)
    if b"vertices" not in parts[1::2]:
        raise Fault("this is not a Medit mesh: it has no Vertices", "Export it again, as Medit.")
    builder, points = Builder(), np.empty((0, 3))
    elements, tags, line, position = [], [], 1, 0
    for keyword, body in zip(_KEYWORD.finditer(text), parts[2::2]):
        name = keyword[1].decode()
        line += text.count(b"\n", position, keyword.end())
        position = keyword.end()
        if name == "vertices":
            points = _table(name, body, line, float, (4, 3))[:, :-1]
        elif name in _CELLS:
            type = _CELLS[name]
            table = _table(name, body, line, np.int64, (TYPES[type][2] + 1,))
            nodes = reorder(type, table[:, :-1] - 1, MEDIT)
            elements.append(builder.add(type, nodes, np.arange(1, len(table) + 1)))
            tags.append(table[:, -1])
        elif _OTHER_CELLS.fullmatch(name) and body.strip() != b"0":
            raise unsupported(name, line)
    if b"end" not in parts[1::2]:
        if not tags:
            raise Fault("the file ends before its cells")
        builder.warnings.append(cut_short(_NO_END))
    builder.group_by_tag(joined(elements), joined(tags))
    return builder.finish(points, repeats_expected=True)
