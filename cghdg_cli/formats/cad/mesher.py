"""The program that meshes a CAD file: `python -m <this> FILE SECONDS [SIZE]`, in a scratch folder.

It leaves `mesh.npz`, or `fault.txt`. It runs apart because Netgen may crash, hang or print.
"""

import faulthandler
import sys
from pathlib import Path
from typing import Any

import numpy as np
from netgen import meshing, occ

from cghdg_cli.formats.cad.solids import Model, diagonal, load
from cghdg_cli.formats.cad.tetrahedra import ORDER, Tetrahedra
from cghdg_cli.formats.common.fault import Fault
from cghdg_cli.mesh.cells import Cells
from cghdg_cli.reference.elements import lagrange
from cghdg_cli.reference.shapes import TETRA
from cghdg_cli.runtime.threads import chunks

_MOST_CELLS = 3_000_000
_CELLS_IN_A_CUBE = 5  # with the size for its side
_LEAST_JACOBIAN = 0.1  # of the straight cell's
_TRIES = 4
_REMEDY = (
    "Give a smaller `size`, or remove slivers and tiny features in the CAD program. "
    "A mesh from another program can be given as `file`."
)


def _default_size(model: Model) -> float:
    """In the file's unit. Netgen makes smaller cells by itself at curves and short edges."""
    volume, across = sum(solid.shape.mass for solid in model.solids), diagonal(model.shape)
    size = np.clip((volume / 200) ** (1 / 3), across / 30, across / 10)
    return float(f"{size / model.scale:.2g}")


def _curved(mesh: Any) -> Cells:
    mesh.Curve(ORDER)
    xi = np.ascontiguousarray(lagrange(TETRA, ORDER).nodes)
    coords = np.empty((mesh.ne, len(xi), 3))
    mesh.CalcElementMapping(xi, coords)
    return Cells(TETRA, ORDER, coords)


def _distorted(cells: Cells) -> np.ndarray:
    """The rows of cells that curving has all but turned inside out, at the highest or usual order."""
    xi, found = lagrange(TETRA, ORDER + 1).nodes, []
    for rows in chunks(len(cells), 10 * len(xi)):
        straight = cells[rows].with_order(1).determinants(xi)
        ratios = [cells[rows].with_order(p).determinants(xi) / straight for p in (2, ORDER)]
        found.append(rows[~(np.min(ratios, axis=(0, 2)) > _LEAST_JACOBIAN)])
    return np.concatenate(found)


def _unfilled(model: Model, mesh: Any, cells: Cells, numbers: np.ndarray) -> str | None:
    """Netgen may give up on a solid without saying so."""
    volumes = np.bincount(numbers, cells.with_order(2).measures(), len(model.solids) + 1)
    missed = (s for s in model.solids if not abs(volumes[s.number] / s.shape.mass - 1) < 0.02)
    return next(map(str, missed), None)


def _generate(model: Model, geometry: Any, size: float) -> tuple[Any, Cells, np.ndarray]:
    """The mesh, its cells and their solids. Each try is finer where the last one went wrong."""
    numbers = np.array([0, *(int(solid.name) for solid in geometry.solids)])
    smaller: list[tuple[np.ndarray, float]] = []
    best, fewest, failures, culprit = None, np.inf, 0, None
    for _ in range(_TRIES):
        options = meshing.MeshingParameters(
            maxh=size * 0.7**failures,
            curvaturesafety=2 * 1.6**failures,
            minedgelen=1e-5 * diagonal(model.shape),
        )
        for point, limit in smaller:
            options.RestrictH(*point, limit)
        try:
            mesh = geometry.GenerateMesh(options)
        except Exception:  # Netgen's say no more than that it failed
            mesh = None
        if mesh is None or not mesh.ne:
            failures += 1
            continue
        cells, solids = _curved(mesh), numbers[mesh.Elements3D().NumPy()["index"]]
        if missed := _unfilled(model, mesh, cells, solids):
            failures, culprit = failures + 1, missed
            continue
        bad = _distorted(cells)
        if len(bad) < fewest:
            best, fewest = (mesh, cells, solids), len(bad)
        if not len(bad):
            break
        smaller += zip(cells.coords[bad].mean(1), 0.4 * cells[bad].sizes())
    if best is None:
        raise Fault(f"Netgen could not mesh {culprit or 'this model'}", _REMEDY)
    return best


def _face_names(model: Model, geometry: Any, mesh: Any) -> list[list[str]]:
    """The name of a face that is partly bonded goes to the rest, which can take a condition."""
    names = [model.names.get(face.name) for face in geometry.faces]
    outer = [not (face.domin and face.domout) for face in mesh.FaceDescriptors()]
    exposed = {name for name, out in zip(names, outer) if out}
    return [[n] if n and (out or n not in exposed) else [] for n, out in zip(names, outer)]


def mesh_model(model: Model, size: float | None) -> Tetrahedra:
    size = size or _default_size(model)
    volume = sum(solid.shape.mass for solid in model.solids) / model.scale**3
    if size < (_CELLS_IN_A_CUBE * volume / _MOST_CELLS) ** (1 / 3):
        raise Fault(
            f"a size of {size:g} would make over {_MOST_CELLS:,} cells, as the model is "
            f"{diagonal(model.shape) / model.scale:.3g} {model.unit or 'units'} across",
            f"Give a larger `size`, in the file's unit. The default is {_default_size(model):g}.",
        )
    geometry = occ.OCCGeometry(model.shape)
    mesh, cells, solids = _generate(model, geometry, min(size * model.scale, diagonal(model.shape)))
    points = mesh.Coordinates()
    # Netgen's last vertex is at the reference cell's origin.
    vertices = mesh.Elements3D().NumPy()["nodes"][:, [3, 0, 1, 2]] - 1
    bulge = cells.coords - lagrange(TETRA, 1).values(cells.basis.nodes) @ points[vertices]
    curved = np.flatnonzero(np.abs(bulge).max((1, 2)) > 1e-7 * cells.sizes())
    triangles = mesh.Elements2D().NumPy()
    facts = {
        "size": size,
        "unit": model.unit,
        "solid_names": [solid.names for solid in model.solids],
        "face_names": _face_names(model, geometry, mesh),
        "warnings": model.warnings,
    }
    return Tetrahedra(
        *(points / model.scale, vertices, solids, curved, bulge[curved] / model.scale),
        *(triangles["nodes"][:, :3] - 1, triangles["index"].copy(), facts),
    )


def main(file: str, seconds: str, size: str | None = None) -> None:
    # Should whoever waits for this be killed, a mesher that hangs must still end.
    faulthandler.dump_traceback_later(float(seconds) + 10, exit=True)
    try:
        mesh_model(load(Path(file)), float(size) if size else None).save(Path("mesh.npz"))
    except Fault as fault:
        Path("fault.txt").write_text(str(fault), encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
