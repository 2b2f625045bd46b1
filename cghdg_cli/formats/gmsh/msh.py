"""Gmsh's formats 2.2 and 4.1, text and binary."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from cghdg_cli.formats.common.builder import Builder, dimension, unsupported
from cghdg_cli.formats.common.fault import Fault, quoted
from cghdg_cli.formats.common.node_order import TYPES
from cghdg_cli.formats.common.numbers import gather, joined, node_numbering, split_by, whole
from cghdg_cli.formats.common.sources import plain_text
from cghdg_cli.formats.gmsh.stream import BinaryStream, Stream, TextStream, sections
from cghdg_cli.mesh.raw import RawMesh

# Gmsh's type numbers for orders 1, 2, 3...
_COMPLETE = {
    "line": (1, 8, 26, 27, 28, 62, 63, 64, 65, 66),
    "triangle": (2, 9, 21, 23, 25, 42, 43, 44, 45, 46),
    "quad": (3, 10, 36, 37, 38, 47, 48, 49, 50, 51),
    "tetra": (4, 11, 29, 30, 31, 71, 72, 73, 74, 75),
    "hexahedron": (5, 12, 92, 93),
    "wedge": (6, 13),
    "pyramid": (7, 14),
}
_SERENDIPITY = {16: "quad8", 17: "hexahedron20", 18: "wedge15", 19: "pyramid13"}
CELL_TYPES = {15: "vertex", **_SERENDIPITY} | {
    _COMPLETE[shape][order - 1]: name
    for name, (shape, order, _) in TYPES.items()
    if name not in _SERENDIPITY.values()
}
_WIDTHS = {code: TYPES[name][2] if name in TYPES else 1 for code, name in CELL_TYPES.items()}
_REFUSED = {
    "pyramid of order 3 or more": tuple(range(118, 132)),
    "incomplete high-order triangle": (20, 22, 24, *range(52, 57)),
    "incomplete high-order quadrilateral": (39, 40, 41, *range(57, 62)),
    "incomplete high-order tetrahedron": (32, 33, 137, *range(79, 84)),
    "incomplete high-order hexahedron": tuple(range(99, 106)),
    "hexahedron of order 5 or more": tuple(range(94, 99)),
    "wedge of order 3 or more": (90, 91, *range(106, 118)),
    "polygon": (34, 69),
    "polyhedron": (35,),
}
_CONVERT = "Export it in format 4.1 or 2.2: `gmsh FILE -save -format msh41 -o new.msh`."
_FORMAT = re.compile(rb"\$MeshFormat\s+(\S+)[ \t]+(\d)[ \t]+(\d{1,2})[ \t]*\r?\n")


@dataclass
class _Block:
    code: int
    labels: np.ndarray
    nodes: np.ndarray
    entity: tuple[int, int] | None = None  # format 4 groups whole entities,
    physical: np.ndarray | None = None  # and format 2 single elements


@dataclass
class _Model:
    names: dict[tuple[int | None, int], str] = field(default_factory=dict)
    physicals: dict[tuple[int, int], list[int]] = field(default_factory=dict)
    ghosts: set[int] = field(default_factory=set)
    partitions: dict[tuple[int, int], list[int]] = field(default_factory=dict)
    partition_count: int = 0
    labels: list[np.ndarray] = field(default_factory=list)
    points: list[np.ndarray] = field(default_factory=list)
    blocks: list[_Block] = field(default_factory=list)


def _bad_type(code: int, stream: Stream) -> Fault:
    fault = stream.fault(f"has an element of unknown type {code}")
    name = next((name for name, codes in _REFUSED.items() if code in codes), None)
    return unsupported(name, fault.line) if name else fault


def _names(model: _Model, body: bytes, line: int) -> None:
    entries = [(n, row) for n, row in enumerate(plain_text(body).split("\n"), line) if row.strip()]
    for number, row in entries[1:]:
        # Format 2.0 gives no dimension, and Elmer no blank before the quote.
        match = re.fullmatch(r'(?:([0-3])\s+)?-?(\d{1,18})(?:\s+|(?="))(\S.*)', row.strip())
        if not match:
            remedy = 'Write a dimension, a number and a name, as in: 2 7 "inlet".'
            raise Fault(f"{quoted(row)} is not a physical name", remedy, number)
        dim = int(match[1]) if match[1] else None
        model.names[dim, int(match[2])] = match[3].strip('"').strip()


def _entities(model: _Model, stream: Stream) -> None:
    partitioned = stream.name == "PartitionedEntities"
    if partitioned:
        model.partition_count = stream.count()
        model.ghosts.update(stream.integers(2 * stream.count())[::2])
    for dim, count in enumerate(stream.integers(4, "size")):
        for _ in range(count):
            (tag,), parent = stream.integers(1), (dim, 0)
            if partitioned:
                parent = (stream.integers(1)[0], stream.integers(1)[0])
                model.partitions[dim, tag] = stream.counted()
            stream.take("real", 6 if dim else 3)
            physicals = [abs(physical) for physical in stream.counted()]
            if dim:
                stream.counted()
            # A cut between partitions carries the groups of the entity that it cuts.
            if parent[0] == dim:
                model.physicals[dim, tag] = physicals or model.physicals.get(parent, [])


def _nodes4(model: _Model, stream: Stream) -> None:
    for _ in range(stream.integers(4, "size")[0]):
        dim, _, parametric = stream.integers(3)
        if not (0 <= dim <= 3 and parametric in (0, 1)):
            raise stream.fault("has a block with a wrong heading")
        count, width = stream.count(), 3 + dim * parametric
        model.labels.append(stream.take("size", count))
        model.points.append(stream.take("real", count * width).reshape(count, width)[:, :3])
    stream.finish()


def _elements4(model: _Model, stream: Stream) -> None:
    for _ in range(stream.integers(4, "size")[0]):
        dim, tag, code = stream.integers(3)
        if code not in _WIDTHS:
            raise _bad_type(code, stream)
        count, width = stream.count(), 1 + _WIDTHS[code]
        table = stream.take("size", count * width).reshape(count, width)
        model.blocks.append(_Block(code, table[:, 0], table[:, 1:], entity=(dim, tag)))
    stream.finish()


def _nodes2(model: _Model, stream: Stream) -> None:
    count = stream.count_in_text() if isinstance(stream, BinaryStream) else stream.count()
    if stream.name == "ParametricNodes":
        labels, points = [], []
        for _ in range(count):
            labels += stream.integers(1)
            points.append(stream.take("real", 3))
            stream.take("real", stream.integers(2)[0] % 3)
        model.labels.append(np.array(labels, np.int64))
        model.points.append(np.reshape(points, (-1, 3)))
    elif isinstance(stream, BinaryStream):
        record = np.dtype([("label", stream.types["int"]), ("point", stream.types["real"], 3)])
        table = stream.records(record, count)
        model.labels.append(table["label"].astype(np.int64))
        model.points.append(table["point"].astype(float))
    else:
        table = stream.take("real", 4 * count).reshape(count, 4)
        model.labels.append(whole(table[:, 0], "a node's number"))
        model.points.append(table[:, 1:])
    stream.finish()


def _elements2(model: _Model, stream: Stream) -> None:
    """Records vary in length, so one pass finds where they start and arrays do the rest."""
    if isinstance(stream, BinaryStream):
        count = stream.count_in_text()
        values = stream.take("int", (len(stream.body) - stream.at) // 4)
    else:
        assert isinstance(stream, TextStream)
        count = stream.count()
        values = stream.values[1:]
    binary, view, size = isinstance(stream, BinaryStream), values.data, len(values)
    heads: list[int] = []
    starts: list[int] = []
    at = 0
    while len(starts) < count and at + 3 <= size:
        # Text has number, type, tag count; binary has type, repeats, tag count, then the number.
        code, repeats = (view[at], view[at + 1]) if binary else (view[at + 1], 1)
        tags = view[at + 2]
        width = binary + tags + _WIDTHS.get(code, 0)
        end = at + 3 + repeats * width
        if code not in _WIDTHS or tags < 0 or repeats < 0 or end > size:
            stream.at = at + 1
            raise stream.fault("is cut short") if code in _WIDTHS else _bad_type(code, stream)
        if repeats == 1:
            heads.append(at)
            starts.append(at + 3)
        else:
            heads += [at] * repeats
            starts += range(at + 3, end, width)
        at = end
    if len(starts) != count or at != size:
        stream.at = at + 1
        raise stream.fault(f"does not hold the {count} elements that it announces")
    head, start = np.array(heads, np.int64), np.array(starts, np.int64)
    labels, tag_counts = values[start if binary else head], values[head + 2]
    physical = np.where(tag_counts > 0, np.abs(values[start + binary]), 0)
    for code, rows in split_by(values[head if binary else head + 1]):
        nodes = gather(values, start[rows] + binary + tag_counts[rows], _WIDTHS[code])
        model.blocks.append(_Block(code, labels[rows], nodes, physical=physical[rows]))


def _build(model: _Model) -> RawMesh:
    if not model.points or not model.blocks:
        raise Fault("the file holds no nodes or no elements", "Mesh the model before saving it.")
    points = np.concatenate(model.points)
    numbering = node_numbering(joined(model.labels), points)
    builder = Builder()
    groups: dict[tuple[int, int], list[np.ndarray]] = {}
    present: set[int] = set()
    top = max(dimension(CELL_TYPES[block.code]) for block in model.blocks)
    for block in model.blocks:
        type = CELL_TYPES[block.code]
        dim = dimension(type)
        if block.entity and dim == top:
            if block.entity[1] in model.ghosts:
                continue
            present.update(model.partitions.get(block.entity, ()))
        added = builder.add(type, numbering.nodes_of(block.nodes, block.labels), block.labels)
        members = [(tag, added) for tag in model.physicals.get(block.entity or (-1, 0), ())]
        if block.physical is not None:
            members = [(tag, added[rows]) for tag, rows in split_by(block.physical) if tag]
        for tag, elements in members:
            groups.setdefault((dim, tag), []).append(elements)
    for (dim, tag), parts in sorted(groups.items()):
        name = model.names.get((dim, tag)) or model.names.get((None, tag), "")
        builder.group(name, tag, joined(parts))
    if model.names and not groups:
        builder.warnings.append(
            "The file names physical groups, but no element is in one. Format 2.2 loses them "
            "with Mesh.SaveAll = 1: save in format 4.1."
        )
    if 0 < len(present) < model.partition_count:
        builder.warnings.append(
            f"The file holds only {len(present)} of the mesh's {model.partition_count} "
            "partitions. For the whole mesh, save it with Mesh.PartitionSplitMeshFiles = 0."
        )
    return builder.finish(points, repeats_expected=True)


def read(data: bytes, path: Path) -> RawMesh:
    header = _FORMAT.search(data, 0, 2**16)
    binary = header is not None and header[2] == b"1"
    if not binary:
        data = plain_text(data).encode() + b"\n"
        header = _FORMAT.search(data)
    if header is None:
        if b"$NOD" in data[:4096]:
            raise Fault("Gmsh format 1 is not read", _CONVERT)
        if data.lstrip().startswith(b"("):
            what = "this is a Fluent mesh, not a Gmsh one"
            raise Fault(what, "Export it as Abaqus (.inp) or Nastran (.bdf) instead.")
        raise Fault("a Gmsh mesh starts with $MeshFormat and a version, and this does not")
    version = header[1].decode(errors="replace")
    if not re.fullmatch(r"2(\.[012]0*)?|4\.10*", version):
        shown = "4.0" if version == "4" else quoted(version).strip("'")
        raise Fault(f"Gmsh format {shown} is not read", _CONVERT)
    endian = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}.get(data[header.end() : header.end() + 4], "")
    if binary and (not endian or header[3] not in (b"4", b"8")):
        raise Fault("the heading of this binary file is wrong")
    readers = {"Nodes": _nodes2, "ParametricNodes": _nodes2, "Elements": _elements2}
    if version.startswith("4"):
        readers = {"Nodes": _nodes4, "Elements": _elements4}
        readers |= {"Entities": _entities, "PartitionedEntities": _entities}
    model = _Model()
    for name, body, line in sections(data):
        if name == "PhysicalNames":
            _names(model, body, line)
        elif name in readers and binary:
            readers[name](model, BinaryStream(name, body, endian, int(header[3])))
        elif name in readers:
            readers[name](model, TextStream(name, body, line))
    return _build(model)
