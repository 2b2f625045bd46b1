"""The program that meshes a CAD file: `python -m <this> FILE SECONDS [SIZE]`, in a scratch folder.

It leaves `mesh.npz`, or `fault.txt`. It runs apart because Netgen may crash, hang or print.
"""

import faulthandler
import sys
from pathlib import Path
from typing import Any

import numpy as np
from netgen import meshing, occ

from cghdg_cli.errors import InputError
from cghdg_cli.formats.cad.keeping import OTHER_WAYS
from cghdg_cli.formats.cad.solids import Model, diagonal, load
from cghdg_cli.formats.cad.tetrahedra import ORDER, Tetrahedra
from cghdg_cli.formats.common.fault import Fault
from cghdg_cli.formats.loading import from_raw
from cghdg_cli.mesh.cells import Cells
from cghdg_cli.reference.elements import lagrange
from cghdg_cli.reference.shapes import TETRA
from cghdg_cli.runtime.threads import chunks

_MOST_CELLS = 3_000_000
_CELLS_IN_A_CUBE = 5  # with the size for its side
_TANGLED = -0.02  # not 0: where faces meet at a tangent, a Jacobian vanishes on any mesh
_PATIENCE = 20_000  # cells in all tries; then tangled ones are left to be straightened when read
_TRIES = 5


def _default_size(model: Model) -> float:
    """In the file's unit. Netgen makes smaller cells by itself at curves and short edges."""
    volume, across = sum(solid.shape.mass for solid in model.solids), diagonal(model.shape)
    size = np.clip((volume / 200) ** (1 / 3), across / 30, across / 10)
    return float(f"{size / model.scale:.2g}")


def _face_names(model: Model, geometry: Any, mesh: Any) -> list[list[str]]:
    """The name of a face that is partly bonded goes to the rest, which can take a condition."""
    names = [model.names.get(face.name) for face in geometry.faces]
    outer = [not (face.domin and face.domout) for face in mesh.FaceDescriptors()]
    exposed = {name for name, out in zip(names, outer) if out}
    return [[n] if n and (out or n not in exposed) else [] for n, out in zip(names, outer)]


def _tetrahedra(model: Model, options: Any, size: float) -> Tetrahedra | None:
    geometry = occ.OCCGeometry(model.shape)
    try:
        mesh = geometry.GenerateMesh(options)
        mesh.Curve(ORDER)
    except Exception:  # Netgen's say no more than that it failed
        return None
    if not mesh.ne:
        return None
    xi = np.ascontiguousarray(lagrange(TETRA, ORDER).nodes)
    bulge = np.empty((mesh.ne, len(xi), 3))
    mesh.CalcElementMapping(xi, bulge)
    points, cells, triangles = mesh.Coordinates(), mesh.Elements3D().NumPy(), mesh.Elements2D()
    vertices = cells["nodes"][:, [3, 0, 1, 2]] - 1  # Netgen's last is at the reference origin
    straight = Cells(TETRA, 1, points[vertices])
    bulge -= straight.map(xi)
    curved = np.flatnonzero(np.abs(bulge).max((1, 2)) > 1e-7 * straight.sizes())
    return Tetrahedra(
        points / model.scale,
        vertices,
        np.array([int(solid.name) for solid in geometry.solids])[cells["index"] - 1],
        curved,
        bulge[curved] / model.scale,
        triangles.NumPy()["nodes"][:, :3] - 1,
        triangles.NumPy()["index"].copy(),
        {
            "size": size,
            "unit": model.unit,
            "solid_names": [solid.names for solid in model.solids],
            "face_names": _face_names(model, geometry, mesh),
            "warnings": model.warnings,
        },
    )


def _tangled(mesh: Tetrahedra) -> np.ndarray:
    """The vertices (c, 4, 3) of the cells that curving turns inside out, at order 2 or ORDER."""
    xi, found = lagrange(TETRA, ORDER).nodes, [np.empty((0, 4, 3))]
    for rows in chunks(len(mesh.curved), 10 * len(xi)):
        straight = Cells(TETRA, 1, mesh.points[mesh.cells[mesh.curved[rows]]])
        curved = Cells(TETRA, ORDER, straight.map(xi) + mesh.bulge[rows])
        jacobians = np.hstack([curved.determinants(xi), curved.with_order(2).determinants(xi)])
        found.append(straight.coords[(jacobians / straight.determinants(xi) < _TANGLED).any(1)])
    return np.concatenate(found)


def _spoilt(model: Model, mesh: Tetrahedra) -> str | None:
    """What the mesh does not fill with usable cells. Netgen may give up without saying so."""
    try:
        read = from_raw(mesh.raw(2))[0]
    except InputError:
        return "this model"
    volumes = {g.id: read.measures[g.members].sum() * model.scale**3 for g in read.regions}
    missed = (s for s in model.solids if abs(volumes.get(s.number, 0) / s.shape.mass - 1) > 0.02)
    return next(map(str, missed), None)


def _generate(model: Model, size: float) -> Tetrahedra:
    """Each try is finer where the last one went wrong, or everywhere if it failed."""
    across = diagonal(model.shape)
    smaller: list[tuple[np.ndarray, float]] = []
    best, fewest, made, failures, culprit = None, np.inf, 0, 0, None
    for _ in range(_TRIES):
        options = meshing.MeshingParameters(
            maxh=min(size * model.scale, across) * 0.7**failures,
            curvaturesafety=2 * 1.4**failures,  # cells to a radian
            grading=0.5,
            minedgelen=1e-5 * across,
        )
        for point, limit in smaller:
            options.RestrictH(*point, limit)
        mesh = _tetrahedra(model, options, size)
        if mesh is None or (culprit := _spoilt(model, mesh)):
            if (failures := failures + 1) > 2:
                break
            continue
        bad, made = _tangled(mesh) * model.scale, made + len(mesh.cells)
        if len(bad) < fewest:
            best, fewest = mesh, len(bad)
        if not fewest or made > _PATIENCE:
            break
        smaller += zip(bad.mean(1), Cells(TETRA, 1, bad).sizes() / 4)
    if best is None:
        raise Fault(f"Netgen could not mesh {culprit or 'this model'}", OTHER_WAYS)
    return best


def mesh_model(model: Model, size: float | None) -> Tetrahedra:
    size = size or _default_size(model)
    volume = sum(solid.shape.mass for solid in model.solids) / model.scale**3
    if size < (_CELLS_IN_A_CUBE * volume / _MOST_CELLS) ** (1 / 3):
        raise Fault(
            f"a size of {size:g} would make over {_MOST_CELLS:,} cells, as the model is "
            f"{diagonal(model.shape) / model.scale:.3g} {model.unit or 'units'} across",
            f"Give a larger `size`, in the file's unit. The default is {_default_size(model):g}.",
        )
    return _generate(model, size)


def main(file: str, seconds: str, size: str | None = None) -> None:
    # Should whoever waits for this be killed, a mesher that hangs must still end.
    faulthandler.dump_traceback_later(float(seconds) + 10, exit=True)
    try:
        mesh_model(load(Path(file)), float(size) if size else None).save(Path("mesh.npz"))
    except Fault as fault:
        Path("fault.txt").write_text(str(fault), encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
