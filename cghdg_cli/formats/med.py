"""Salome's MED files. meshio leaves their node order unconverted and lacks several types."""

from pathlib import Path
from typing import Any

import numpy as np

from cghdg_cli.formats.common.builder import Builder, unsupported
from cghdg_cli.formats.common.fault import Fault
from cghdg_cli.formats.common.layouts import MED, reorder
from cghdg_cli.formats.common.node_order import TYPES
from cghdg_cli.formats.common.numbers import split_by, whole
from cghdg_cli.formats.common.sources import hdf5_array, open_hdf5, padded_names
from cghdg_cli.mesh.raw import Group, RawMesh

_CELLS = {
    **{"PO1": "vertex", "BAL": "vertex", "SE2": "line", "SE3": "line3", "SE4": "line4"},
    **{"TR3": "triangle", "TR6": "triangle6", "TR7": "triangle7"},
    **{"QU4": "quad", "QU8": "quad8", "QU9": "quad9", "TE4": "tetra", "T10": "tetra10"},
    **{"PE6": "wedge", "P15": "wedge15", "P18": "wedge18", "PY5": "pyramid", "P13": "pyramid13"},
    **{"HE8": "hexahedron", "H20": "hexahedron20", "H27": "hexahedron27"},
    **{"POG": "polygon", "PO2": "polygon", "POE": "polyhedron"},
}
_NAME_LENGTH = 80


def _families(parent: Any) -> dict[int, list[str]]:
    """The names of the groups that each family lies in."""
    families: dict[int, list[str]] = {}
    for family in parent.values():
        if "GRO/NOM" in family:
            names = padded_names(hdf5_array(family["GRO/NOM"]), _NAME_LENGTH)
            families[int(family.attrs["NUM"])] = [name for name in names if name]
        elif "NUM" not in family.attrs:
            families |= _families(family)
    return families


def _groups(entities: Any, count: int, families: dict[int, list[str]]) -> list[Group]:
    if "FAM" not in entities:
        return []
    numbers = whole(hdf5_array(entities["FAM"]), "a family").ravel()
    if len(numbers) != count:
        raise Fault(f"{entities.name} does not give a family for each of its {count} members")
    return [
        Group(name, None, members)
        for number, members in split_by(numbers)
        for name in families.get(number, ())
    ]


def _columns(dataset: Any, width: int) -> np.ndarray:
    """MED stores its tables column by column."""
    values = hdf5_array(dataset)
    if width < 1 or values.size % width:
        raise Fault(f"{dataset.name} has the wrong size")
    return values.reshape(width, -1).T


def read(data: bytes, path: Path) -> RawMesh:
    builder = Builder()
    with open_hdf5(data) as file:
        names = list(file.get("ENS_MAA", {}))
        if not names:
            raise Fault("the file holds no MED mesh", "Export the mesh from Salome as MED.")
        if len(names) > 1:
            builder.warnings.append(f"Of the file's {len(names)} meshes, '{names[0]}' is read.")
        mesh = file["ENS_MAA"][names[0]]
        # Before MED 3 there are no time steps, and the families lie inside the mesh.
        steps = [mesh, *mesh.values()]
        step = next((step for step in steps if "NOE/COO" in step and "MAI" in step), None)
        if step is None:
            remedy = "Compute the mesh, and export it as an unstructured one."
            raise Fault("the mesh has no list of nodes and cells", remedy)
        if mesh.attrs.get("REP", 0) in (1, 2):
            raise Fault("the coordinates are not Cartesian", "Export Cartesian coordinates.")
        families = _families(mesh.get("FAS") or file.get(f"FAS/{names[0]}", {}))
        dim = int(mesh.attrs.get("ESP", mesh.attrs.get("DIM", 3)))
        points = _columns(step["NOE/COO"], dim)
        builder.node_sets += _groups(step["NOE"], len(points), families)
        for code, cells in step["MAI"].items():
            type = _CELLS.get(code, f"MED {code}")
            if type != "vertex" and type not in TYPES:
                raise unsupported(type)
            if "NOD" not in cells:
                raise Fault("cells are given by their faces", "Export them by their nodes.")
            nodes = whole(_columns(cells["NOD"], TYPES[type][2] if type in TYPES else 1), "a node")
            labels = hdf5_array(cells["NUM"]).ravel() if "NUM" in cells else None
            added = builder.add(type, reorder(type, nodes - 1, MED, mirrored=True), labels)
            for group in _groups(cells, len(added), families):
                builder.group(group.name, None, added[group.members])
    return builder.finish(points)
