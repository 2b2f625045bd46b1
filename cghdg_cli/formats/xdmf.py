"""XDMF. meshio takes one grid only, but FEniCS writes a grid for each set of tags."""

import math
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, fromstring

import numpy as np

from cghdg_cli.formats.common.builder import Builder, unsupported
from cghdg_cli.formats.common.fault import Fault, quoted
from cghdg_cli.formats.common.layouts import VTK, reorder, type_name
from cghdg_cli.formats.common.node_order import TYPES
from cghdg_cli.formats.common.numbers import gather, parse, split_by, whole
from cghdg_cli.formats.common.sources import beside, contents, hdf5_array, open_hdf5, xml_text
from cghdg_cli.formats.common.tags import group_by_cell_data
from cghdg_cli.mesh.raw import Group, RawMesh

_SHAPES = {
    **{"polyvertex": "vertex", "polyline": "line", "edge": "line", "tri": "triangle"},
    **{"quadrilateral": "quad", "tetrahedron": "tetra", "tet": "tetra", "hex": "hexahedron"},
}
_MIXED = {
    **{1: "vertex", 2: "line", 3: "polygon", 4: "triangle", 5: "quad", 6: "tetra", 7: "pyramid"},
    **{8: "wedge", 9: "hexahedron", 16: "polyhedron", 34: "line3", 35: "quad9", 36: "triangle6"},
    **{37: "quad8", 38: "tetra10", 39: "pyramid13", 40: "wedge15", 41: "wedge18"},
    **{48: "hexahedron20", 50: "hexahedron27"},
}
_WIDTHS = {"vertex": 1} | {name: count for name, (_, _, count) in TYPES.items()}
_AS_VTU = "Open it in ParaView, apply Clean to Grid and save the result as .vtu."


def _kind(element: Element, default: str = "") -> str:
    return (element.get(f"{element.tag}Type") or element.get("Type") or default).lower()


def _number_type(item: Element) -> str:
    return (item.get("NumberType") or item.get("DataType") or "Float").lower()


def _grids(parent: Element) -> Iterator[Element]:
    """Every plain grid, taking only the first step of a time series."""
    for grid in parent.findall("Grid")[: 1 if parent.get("CollectionType") == "Temporal" else None]:
        yield from _grids(grid) if grid.find("Grid") is not None else [grid]


class _Arrays:
    """The arrays of a document, wherever it keeps them."""

    def __init__(self, root: Element, path: Path) -> None:
        self.root, self.path = root, path

    def of(self, parent: Element) -> list[np.ndarray]:
        arrays = [self._item(item) for item in parent.findall("DataItem")]
        if not arrays:
            raise Fault(f"a <{parent.tag}> has no data, as in a structured grid", _AS_VTU)
        return arrays

    def _item(self, item: Element) -> np.ndarray:
        text = (item.text or "").strip()
        if reference := item.get("Reference"):
            place = text if reference == "XML" else reference
            target = self.root.find(place.replace("/Xdmf", ".", 1))
            if target is None or target.get("Reference"):
                raise Fault(f"the reference {quoted(place)} leads to no data")
            return self._item(target)
        if item.get("ItemType", "Uniform").lower() != "uniform":
            raise Fault(f"data of type {quoted(item.get('ItemType', ''))} is not read", _AS_VTU)
        storage = item.get("Format", "XML").upper()
        if storage.startswith("H"):
            name, _, place = text.rpartition(":")
            source = beside(name, self.path)
            with open_hdf5(source) as file:
                if place not in file:
                    remedy = "Keep the .xdmf file with the HDF5 file that was written with it."
                    raise Fault(f"{source.name} has no array {quoted(place)}", remedy)
                return hdf5_array(file[place])
        number = _number_type(item)
        shape = parse(item.get("Dimensions", "-1").encode(), np.int64).tolist()
        if storage == "BINARY":
            code = {"f": "f", "u": "u"}.get(number[0], "i")
            size = "1" if "char" in number else item.get("Precision", "4")
            dtype = f"{'>' if item.get('Endian') == 'Big' else '<'}{code}{size}"
            data = contents(beside(text, self.path))[int(item.get("Seek", 0)) :]
            values = np.frombuffer(data, dtype, math.prod(shape))
        else:
            try:
                values = parse(text.encode(), float if number == "float" else np.int64)
            except Fault as fault:
                fault.line = None
                raise
        if shape != [-1] and math.prod(shape) != len(values):
            raise Fault("a <DataItem> does not hold as many numbers as its Dimensions announce")
        return values.reshape(shape)


def _points(geometry: Element, arrays: _Arrays) -> np.ndarray:
    kind = _kind(geometry, "xyz")
    if kind in ("x_y", "x_y_z"):
        return np.column_stack([axis.ravel() for axis in arrays.of(geometry)])
    if kind not in ("xy", "xyz"):
        raise Fault(f"geometry of type {quoted(kind)} is not read", _AS_VTU)
    points = arrays.of(geometry)[0]
    return points if points.ndim == 2 else points.reshape(-1, len(kind))


def _add(builder: Builder, type: str, nodes: np.ndarray) -> np.ndarray:
    # Above order 2, only VTK's triangles are known to be in our order.
    if type not in _WIDTHS or (type in TYPES and TYPES[type][1] > 2 and type[:3] != "tri"):
        raise unsupported(type)
    return builder.add(type, reorder(type, nodes, VTK))


def _add_mixed(builder: Builder, values: np.ndarray) -> np.ndarray:
    view, at, codes, starts = np.ascontiguousarray(values).data, 0, [], []
    while at < len(values):
        code = view[at]
        # Points, lines and polygons give their number of nodes first.
        counted = code in (1, 2, 3) and at + 1 < len(values)
        if code == 3 and counted:
            code = {3: 4, 4: 5}.get(view[at + 1], 3)
        type = _MIXED.get(code, f"XDMF {code}")
        if type not in _WIDTHS or (counted and view[at + 1] not in (1, _WIDTHS[type])):
            raise unsupported(type if type not in _WIDTHS else f"poly{type}")
        codes.append(code)
        starts.append(at + 1 + counted)
        at = starts[-1] + _WIDTHS[type]
    if at != len(values):
        raise Fault("the mixed <Topology> ends within a cell")
    elements, start = np.empty(len(starts), np.int64), np.array(starts, np.int64)
    for code, rows in split_by(np.array(codes, np.int64)):
        type = _MIXED[code]
        elements[rows] = _add(builder, type, gather(values, start[rows], _WIDTHS[type]))
    return elements


def _add_topology(builder: Builder, topology: Element, arrays: _Arrays) -> np.ndarray:
    name, _, count = _kind(topology).partition("_")
    values = whole(arrays.of(topology)[0], "a node").ravel() - int(topology.get("BaseOffset", 0))
    if name == "mixed":
        return _add_mixed(builder, values)
    shape = _SHAPES.get(name, name)
    width = int(count or topology.get("NodesPerElement") or _WIDTHS.get(shape, 0))
    if shape == "polygon":
        shape = {3: "triangle", 4: "quad"}.get(width, shape)
    if width < 1:
        raise unsupported(shape)
    if len(values) % width:
        raise Fault("the <Topology> ends within a cell")
    return _add(builder, type_name(shape, width), values.reshape(-1, width))


def _add_groups(builder: Builder, grid: Element, elements: np.ndarray, arrays: _Arrays) -> None:
    data = {
        attribute.get("Name", ""): arrays.of(attribute)[0]
        for attribute in grid.findall("Attribute")
        if attribute.get("Center", "").lower() == "cell"
        and _kind(attribute, "scalar") in ("scalar", "none")
        and all(item.get("ItemType", "Uniform") == "Uniform" for item in attribute)
        and all(_number_type(item) != "string" for item in attribute)
    }
    group_by_cell_data(builder, elements, data)
    for found in grid.findall("Set"):
        name, kind = found.get("Name") or "set", _kind(found)
        members = whole(arrays.of(found)[0], f"a member of {quoted(name)}").ravel()
        if kind == "node":
            builder.node_sets.append(Group(name, None, members))
        elif kind != "cell":
            builder.warnings.append(
                f"The set {quoted(name)} is left out: it is not of cells or nodes."
            )
        elif ((members < 0) | (members >= len(elements))).any():
            raise Fault(f"the set {quoted(name)} holds a cell that does not exist")
        else:
            builder.group(name, None, elements[members])


def read(data: bytes, path: Path) -> RawMesh:
    try:
        root = fromstring(xml_text(data))
    except ParseError as error:
        raise Fault("this is not well-formed XML", line=error.position[0]) from error
    builder, arrays = Builder(), _Arrays(root, path)
    points, elements = None, np.empty(0, np.int64)
    for grid in (grid for domain in root.findall("Domain") for grid in _grids(domain)):
        # A grid without a geometry or a topology of its own refers to the mesh's.
        geometry, topology = grid.find("Geometry"), grid.find("Topology")
        if geometry is not None and not geometry.get("Reference"):
            own = _points(geometry, arrays)
            if points is not None and not np.array_equal(own, points):
                raise Fault("the file holds several grids, each with its own nodes", _AS_VTU)
            points = own
        if topology is not None and not topology.get("Reference"):
            elements = _add_topology(builder, topology, arrays)
        _add_groups(builder, grid, elements, arrays)
    if points is None:
        raise Fault("the file holds no grid with a <Geometry>", "Give the file with the mesh.")
    return builder.finish(points, repeats_expected=True)
