"""Exodus II files. meshio drops their block names and side sets."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cghdg_cli.formats.common.builder import Builder, padded, unsupported
from cghdg_cli.formats.common.fault import Fault, quoted
from cghdg_cli.formats.common.layouts import EXODUS, FACES, reorder, type_name
from cghdg_cli.formats.common.numbers import split_by, whole
from cghdg_cli.formats.common.sources import padded_names
from cghdg_cli.formats.exodus.netcdf import Variable, open_netcdf
from cghdg_cli.mesh.raw import Group, RawMesh

_SHAPES = {
    **dict.fromkeys(("SPH", "CIR", "POI", "NOD"), "vertex"),
    **dict.fromkeys(("BAR", "BEA", "TRU", "EDG", "ROD", "LIN"), "line"),
    **{"TRI": "triangle", "QUA": "quad", "TET": "tetra", "HEX": "hexahedron", "WED": "wedge"},
    **{"PYR": "pyramid", "NSI": "polygon", "NFA": "polyhedron"},
}
# Which of `FACES` each of Exodus's sides is.
_SIDES = {"tetra": (1, 2, 3, 0), "wedge": (2, 3, 4, 0, 1), "hexahedron": (2, 3, 4, 5, 0, 1)}
_SIDES |= {"pyramid": (1, 2, 3, 4, 0)}

Variables = dict[str, Variable]


def _integers(variables: Variables, name: str) -> np.ndarray:
    if name not in variables:
        raise Fault(f"the variable '{name}' is missing")
    return whole(variables[name].values(), f"a number in '{name}'")


def _listed(variables: Variables, kind: str, stem: str) -> Iterator[tuple[int, str, int]]:
    """The position, name and id of each block or set that is not empty."""
    positions = [int(n[len(stem) :]) for n in variables if n.rstrip("0123456789") == stem != n]
    ids = _integers(variables, f"{kind}_prop1").tolist() if f"{kind}_prop1" in variables else []
    names: list[str] = []
    if f"{kind}_names" in variables:
        characters = variables[f"{kind}_names"].values()
        names = padded_names(characters, characters.shape[-1] * characters.itemsize)
    # meshio writes ids that it never fills in.
    if len(set(ids)) < len(ids) or min(ids, default=0) < 0:
        ids = []
    for position in sorted(positions):
        id = ids[position - 1] if 0 < position <= len(ids) else position
        yield position, (names[position - 1] if 0 < position <= len(names) else "") or str(id), id


def _points(variables: Variables) -> np.ndarray:
    if "coord" in variables:
        return variables["coord"].values().T
    if "coordx" not in variables:
        raise Fault("the file holds no Exodus mesh", "Export the mesh again, as Exodus II.")
    axes = [f"coord{axis}" for axis in "xyz" if f"coord{axis}" in variables]
    return np.column_stack([variables[axis].values() for axis in axes])


def _type(name: str, width: int) -> str:
    shape = _SHAPES.get(name[:3])
    if name.startswith("SHE"):
        shape = {2: "line", 3: "triangle", 6: "triangle"}.get(width, "quad")
    if shape is None or shape.startswith("poly"):
        raise unsupported(shape or quoted(name).strip("'"))
    return type_name(shape, width)


def _add_blocks(builder: Builder, variables: Variables) -> dict[int, str]:
    """Adds the elements. Returns the type name of each block, by its first element."""
    labels = _integers(variables, "elem_num_map") if "elem_num_map" in variables else None
    kinds = {}
    for position, name, id in _listed(variables, "eb", "connect"):
        nodes = _integers(variables, f"connect{position}") - 1
        kind = variables[f"connect{position}"].element_type.upper()
        type, first = _type(kind, nodes.shape[-1]), builder.count
        own = None if labels is None else labels[first : first + len(nodes)]
        builder.group(name, id, builder.add(type, reorder(type, nodes, EXODUS), own))
        kinds[first] = kind
    return kinds


def _elements(builder: Builder, variables: Variables, variable: str, name: str) -> np.ndarray:
    elements = _integers(variables, variable).ravel() - 1
    if ((elements < 0) | (elements >= builder.count)).any():
        raise Fault(f"the set {quoted(name)} names an element that does not exist")
    return elements


def _edges_from_3(kind: str, space: int, edges: int, sides: set[int]) -> bool:
    """Whether the elements are shells, whose sides 1 and 2 are their faces and the rest edges.

    By the standard a triangle in 3D is a shell too. But some programs number the edges of a flat
    mesh from 1 even so, which shows in the `sides` that the file's sets name.
    """
    if "SHE" in kind and space == 3:
        return True
    if "SHE" in kind or (kind.startswith("TRI") and space == 3):
        return min(sides) > 2 or max(sides) > edges
    return False


def _add_side_sets(
    builder: Builder, variables: Variables, kinds: dict[int, str], space: int
) -> None:
    dim, sets = builder.dim, []
    for position, name, id in _listed(variables, "ss", "elem_ss"):
        elements = _elements(builder, variables, f"elem_ss{position}", name)
        sides = _integers(variables, f"side_ss{position}").ravel()
        if len(sides) != len(elements):
            raise Fault(f"the side set {quoted(name)} does not have a side for each element")
        for side, at in split_by(sides):
            sets += [(name, id, side, *found) for found in builder.locate(elements[at])]
    named: dict[str, set[int]] = {}
    for _, _, side, block, _ in sets:
        named.setdefault(kinds[block.first][:3], set()).add(side)
    for name, id, side, block, rows in sets:
        kind, faces = kinds[block.first], FACES.get(block.shape, [])
        shell = block.dim == 2 and _edges_from_3(kind, space, len(faces), named[kind[:3]])
        number = side - 2 * shell
        if "SHE" in kind and block.dim == dim and not shell:
            builder.warnings.append(
                "The side sets name side 1 or 2 of a shell, so its edges are taken to count from "
                "1, and not from 3 as the standard has it. Check the boundaries."
            )
        if block.dim == dim - 1 and side <= 2:
            builder.boundaries.append(Group(name, id, padded(block.corners[rows])))
        elif block.dim < dim or (shell and side in (1, 2)):
            builder.warnings.append(f"The side set {quoted(name)} loses sides that bound no cell.")
        elif 1 <= number <= len(faces):
            face = faces[_SIDES.get(block.shape, range(4))[number - 1]]
            builder.boundaries.append(Group(name, id, padded(block.corners[rows][:, face])))
        else:
            raise Fault(f"the side set {quoted(name)} names side {side} of a {block.shape}")


def read(data: bytes, path: Path) -> RawMesh:
    builder = Builder()
    with open_netcdf(data) as variables:
        points = _points(variables)
        _add_side_sets(builder, variables, _add_blocks(builder, variables), points.shape[-1])
        for position, name, id in _listed(variables, "els", "elem_els"):
            # Sets are numbered apart from blocks, so only a block keeps a number that both have.
            elements = _elements(builder, variables, f"elem_els{position}", name)
            if any(group.id == id for group in builder.groups):
                builder.group(f"set_{id}" if name == str(id) else name, None, elements)
            else:
                builder.group(name, id, elements)
        for position, name, id in _listed(variables, "ns", "node_ns"):
            nodes = _integers(variables, f"node_ns{position}").ravel() - 1
            builder.node_sets.append(Group(name, id, nodes))
    return builder.finish(points)
