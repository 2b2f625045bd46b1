"""The one place that calls meshio, which prints its warnings and may end the process."""

import contextlib
import io
import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from cghdg_cli.formats.common.builder import Builder, unsupported
from cghdg_cli.formats.common.fault import Fault, quoted
from cghdg_cli.formats.common.numbers import joined
from cghdg_cli.formats.common.tags import group_by_cell_data
from cghdg_cli.formats.vtk.cell_types import CELL_TYPES, convert
from cghdg_cli.mesh.raw import RawMesh


def load(module: str, data: bytes, suffix: str) -> tuple[Any, str]:
    """The `meshio.Mesh` in these bytes, from one of meshio's format modules, and its warnings."""
    import meshio

    # meshio fails on these ordinary types only because its tables lack them.
    meshio._vtk_common.vtk_to_meshio_type.update({11: "voxel", 37: "pyramid19"})
    meshio._common.num_nodes_per_cell.update(pixel=4, voxel=8, pyramid19=19)
    meshio._mesh.topological_dimension.update(pixel=2, voxel=3, wedge15=3, pyramid13=3, pyramid19=3)
    printed = io.StringIO()
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.redirect_stdout(printed),
        contextlib.redirect_stderr(printed),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")
        copy = Path(folder, f"mesh{suffix}")
        copy.write_bytes(data)
        try:
            mesh = getattr(meshio, module).read(str(copy))
        except (Exception, SystemExit) as error:
            detail = quoted(f"{type(error).__name__}: {error}")
            raise Fault(f"the file cannot be read ({detail})") from error
    if dropped := re.search(r"cannot\s+handle\s+\(type\s+(\d+)", printed.getvalue()):
        raise unsupported(CELL_TYPES.get(int(dropped[1]), f"VTK {dropped[1]}"))
    return mesh, printed.getvalue()


def to_raw(mesh: Any) -> RawMesh:
    """A `meshio.Mesh`, whose cells are in VTK's order, as a `RawMesh`."""
    builder, elements = Builder(), []
    for block in mesh.cells:
        if block.type.startswith("polyhedron"):
            raise unsupported("polyhedron")
        if len(block.data):
            elements.append(builder.add(*convert(block.type, np.asarray(block.data))))
    data = {name: np.concatenate(parts) for name, parts in mesh.cell_data.items() if parts}
    group_by_cell_data(builder, joined(elements), data)
    return builder.finish(np.asarray(mesh.points), repeats_expected=True)
