"""Legacy VTK files. meshio fails on strings, and on the binary files of Gmsh and ParaView."""

import math
import re

import numpy as np

from cghdg_cli.formats.common.builder import Builder, unsupported
from cghdg_cli.formats.common.fault import Fault, quoted
from cghdg_cli.formats.common.node_order import TYPES
from cghdg_cli.formats.common.numbers import gather, joined, parse, split_by, whole
from cghdg_cli.formats.common.tags import group_by_cell_data
from cghdg_cli.formats.vtk.cell_types import CELL_TYPES, convert
from cghdg_cli.mesh.raw import RawMesh

_DTYPES = {
    **{"float": "f4", "double": "f8", "vtkidtype": "i4", "signed_char": "i1"},
    **{"char": "i1", "short": "i2", "int": "i4", "long": "i8"},
    **{"unsigned_char": "u1", "unsigned_short": "u2", "unsigned_int": "u4", "unsigned_long": "u8"},
    **{f"vtktype{u}int{8 * n}": f"{u or 'i'}{n}" for u in ("", "u") for n in (1, 2, 4, 8)},
}
_COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6}
_COMPONENTS |= dict.fromkeys(("GLOBAL_IDS", "PEDIGREE_IDS", "EDGE_FLAGS"), 1)
# POLYDATA lists its cells by kind, and its cell data follows them in this order.
_POLYDATA = {"VERTICES": 2, "LINES": 4, "POLYGONS": 7, "TRIANGLE_STRIPS": 6}
_AXES = ("X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES")
_LATTICE = ("DIMENSIONS", "ORIGIN", "SPACING", "ASPECT_RATIO")
_MOST_STRUCTURED_POINTS = 2 * 10**7
_LINE = re.compile(rb"\s*([^\n]*)\n?")
_BLANK_LINE = re.compile(rb"\n[ \t\r]*\n|\Z")


class _Cursor:
    """Reads heading lines and the arrays that follow them."""

    def __init__(self, data: bytes, binary: bool) -> None:
        self.data, self.binary, self.at, self.heading = data, binary, 0, 0
        self._counted = self._line = 0
        if not binary:
            filled = np.frombuffer(data + b" ", np.uint8) > 32
            self.word_ends = np.flatnonzero(filled[:-1] > filled[1:]) + 1

    def fault(self, what: str) -> Fault:
        line = None if self.binary else self.data.count(b"\n", 0, self.heading) + 1
        return Fault(what, line=line)

    def words(self) -> list[str]:
        """The next heading, past comments and metadata."""
        while match := _LINE.match(self.data, self.at):
            self.heading, self.at = match.start(1), match.end()
            if match[1].strip().upper() == b"METADATA":
                self.at = next(_BLANK_LINE.finditer(self.data, match.end(1))).end()
            elif not match[1].startswith(b"#"):
                return match[1].decode(errors="replace").split()
        return []

    def follows(self, keyword: bytes) -> bool:
        return self.data[self.at : self.at + 100].lstrip().upper().startswith(keyword)

    def count(self, words: list[str], index: int) -> int:
        if index >= len(words) or not re.fullmatch(r"[0-9]{1,18}", words[index]):
            raise self.fault(f"{quoted(' '.join(words))} lacks a count")
        return int(words[index])

    def array(self, count: int, type: str) -> np.ndarray:
        type = type.lower()
        if type in ("string", "utf8_string", "variant"):
            self._skip_strings(count, self.binary and type != "variant")
            return np.empty(0)
        if type == "bit":
            bits = self.array(-(-count // 8) if self.binary else count, "unsigned_char")
            return (np.unpackbits(bits, count=count) if self.binary else bits) != 0
        if type not in _DTYPES:
            raise self.fault(f"{quoted(type)} is not a VTK data type")
        dtype, start = np.dtype(f">{_DTYPES[type]}"), self.at
        if self.binary:
            self.at += count * dtype.itemsize
        elif count:
            last = int(np.searchsorted(self.word_ends, start, side="right")) + count - 1
            self.at = int(self.word_ends[last]) if last < len(self.word_ends) else 2**62
        if self.at > len(self.data):
            raise self.fault("an array holds fewer values than its heading announces")
        if self.binary:
            return np.frombuffer(self.data, dtype, count, start)
        self._line += self.data.count(b"\n", self._counted, start)
        self._counted = start
        kind = float if dtype.kind == "f" else np.int64
        return parse(self.data[start : self.at], kind, self._line + 1)

    def _skip_strings(self, count: int, binary: bool) -> None:
        for _ in range(count):
            if self.at >= len(self.data):
                raise self.fault("an array holds fewer values than its heading announces")
            if binary:
                # The first two bits tell how many bytes the length takes.
                size = 8 >> (self.data[self.at] >> 6)
                length = int.from_bytes(self.data[self.at : self.at + size], "big")
                self.at += size + length % (1 << 8 * size - 2)
            else:
                self.at = self.data.find(b"\n", self.at) + 1 or len(self.data)


def _cell_list(cursor: _Cursor, words: list[str]) -> tuple[np.ndarray, ...]:
    """The nodes of all cells, and where each cell's start and how many they are."""
    count, size = cursor.count(words, 1), cursor.count(words, 2)
    if cursor.follows(b"OFFSETS"):
        offsets = whole(cursor.array(count, cursor.words()[-1]), "an offset")
        nodes = whole(cursor.array(size, ["", *cursor.words()][-1]), "a node")
        if ((offsets < 0) | (offsets > size)).any() or (np.diff(offsets) < 1).any():
            raise cursor.fault("the offsets of the cells do not fit their nodes")
        return nodes, offsets[:-1], np.diff(offsets)
    nodes = cursor.array(size, "int").astype(np.int64)
    view, at, starts = nodes.data, 0, []
    while at < size and view[at] >= 0:
        starts.append(at + 1)
        at += view[at] + 1
    if at != size or len(starts) != count:
        raise cursor.fault(f"the list does not hold the {count} cells that it announces")
    start = np.array(starts, np.int64)
    return nodes, start, nodes[start - 1]


def _attribute(cursor: _Cursor, words: list[str], count: int) -> dict[str, np.ndarray]:
    """The arrays under one heading of point, cell or field data."""
    keyword, name, type = words[0].upper(), *[*words, "", ""][1:3]
    colour = "unsigned_char" if cursor.binary else "float"
    if keyword == "SCALARS":
        width = cursor.count(words, 3) if len(words) > 3 else 1
        if cursor.follows(b"LOOKUP_TABLE"):
            cursor.words()
        return {name: cursor.array(count * width, type)}
    if keyword == "FIELD":
        arrays = {}
        for _ in range(cursor.count(words, 2)):
            heading = cursor.words()
            if heading != ["NULL_ARRAY"]:
                size = cursor.count(heading, 1) * cursor.count(heading, 2)
                arrays[heading[0]] = cursor.array(size, heading[-1])
        return arrays
    if keyword in _COMPONENTS:
        cursor.array(count * _COMPONENTS[keyword], type)
    elif keyword == "TEXTURE_COORDINATES":
        cursor.array(count * cursor.count(words, 2), words[-1])
    elif keyword in ("COLOR_SCALARS", "LOOKUP_TABLE"):
        cursor.array(cursor.count(words, 2) * (4 if keyword == "LOOKUP_TABLE" else count), colour)
    else:
        raise cursor.fault(f"{quoted(' '.join(words))} is not a VTK heading")
    return {}


def _add(builder: Builder, codes: np.ndarray, cells: tuple[np.ndarray, ...]) -> np.ndarray:
    nodes, starts, widths = cells
    if len(codes) != len(starts):
        raise Fault("CELL_TYPES does not give a type for each cell")
    elements = np.empty(len(codes), np.int64)
    for code, of_type in split_by(codes):
        if code not in CELL_TYPES:
            raise unsupported(f"VTK {code}")
        for width, rows in split_by(widths[of_type]):
            at, name = of_type[rows], CELL_TYPES[code]
            if name in TYPES and TYPES[name][2] != width:
                raise Fault(f"cell {at[0]} is a {name}, but has {width} nodes")
            elements[at] = builder.add(*convert(name, gather(nodes, starts[at], width)), at)
    return elements


def _structured(given: dict[str, np.ndarray], points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points of a structured grid, and its cells as pixels or voxels."""
    sizes = whole(given["DIMENSIONS"], "a dimension").tolist()
    if min(sizes) < 1 or math.prod(sizes) > _MOST_STRUCTURED_POINTS:
        what = f"the grid has no points, or over {_MOST_STRUCTURED_POINTS:,} points"
        raise Fault(what, "Resample it more coarsely.")
    if not len(points):
        origin, spacing = given["ORIGIN"], given.get("ASPECT_RATIO", given["SPACING"])
        even = (start + step * np.arange(n) for start, step, n in zip(origin, spacing, sizes))
        z, y, x = reversed([given.get(axis, line) for axis, line in zip(_AXES, even)])
        points = np.stack(np.meshgrid(z, y, x, indexing="ij")[::-1], axis=-1).reshape(-1, 3)
    if len(points) != math.prod(sizes):
        raise Fault("the grid does not have as many points as its DIMENSIONS announce")
    numbers = np.arange(len(points)).reshape(sizes[::-1]).squeeze()
    cells = np.lib.stride_tricks.sliding_window_view(numbers, (2,) * numbers.ndim)
    return points, cells.reshape(-1, 2**numbers.ndim)


def read_legacy(data: bytes, binary: bool) -> RawMesh:
    """A file of any kind of DATASET. Its first two lines are comments."""
    cursor, builder = _Cursor(data, binary), Builder()
    points, types = np.empty((0, 3)), np.empty(0, np.int64)
    lists: dict[str, tuple[np.ndarray, ...]] = {}
    arrays: dict[str, dict[str, np.ndarray]] = {}
    lattice = {"ORIGIN": np.zeros(3), "SPACING": np.ones(3)}
    owner, count, kind = "", 0, ""
    while words := cursor.words():
        keyword = words[0].upper()
        if keyword == "POINTS":
            points = cursor.array(3 * cursor.count(words, 1), words[-1]).reshape(-1, 3)
        elif keyword == "CELLS" or keyword in _POLYDATA:
            lists[keyword] = _cell_list(cursor, words)
        elif keyword == "CELL_TYPES":
            types = cursor.array(cursor.count(words, 1), "int")
        elif keyword in ("POINT_DATA", "CELL_DATA"):
            owner, count = keyword, cursor.count(words, 1)
        elif keyword in _AXES:
            lattice[keyword] = cursor.array(cursor.count(words, 1), words[-1])
        elif keyword in _LATTICE and len(words) == 4:
            lattice[keyword] = parse(" ".join(words[1:]).encode(), float)
        elif keyword == "DATASET":
            kind = words[-1].upper()
        elif keyword not in ("ASCII", "BINARY"):
            arrays.setdefault(owner, {}).update(_attribute(cursor, words, count))
    elements = [_add(builder, types, lists["CELLS"])] if "CELLS" in lists else []
    if "DIMENSIONS" in lattice:
        needed = {"STRUCTURED_GRID": len(points), "RECTILINEAR_GRID": lattice.keys() >= {*_AXES}}
        if not needed.get(kind, True):
            raise Fault("the file ends before its coordinates")
        points, cells = _structured(lattice, points)
        if type := {4: "pixel", 8: "voxel"}.get(cells.shape[1]):
            elements.append(builder.add(*convert(type, cells)))
    for keyword, code in _POLYDATA.items():
        if keyword in lists:
            elements.append(_add(builder, np.full(len(lists[keyword][1]), code), lists[keyword]))
    group_by_cell_data(builder, joined(elements), arrays.get("CELL_DATA", {}))
    return builder.finish(points, repeats_expected=True)
