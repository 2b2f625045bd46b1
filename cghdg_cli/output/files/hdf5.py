"""The whole solution as HDF5, and back. docs/results.md has the layout.

Groups are numbered and names are attributes, so no name of a user's is ever part of a path.
"""

import io
import json
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import h5py
import numpy as np
import yaml

from cghdg_cli.binding.materials import build_material
from cghdg_cli.case.validation import load
from cghdg_cli.errors import InputError
from cghdg_cli.fem.sample import Depth
from cghdg_cli.mesh.cells import Cells
from cghdg_cli.output.files.folder import SIGNATURE
from cghdg_cli.physics.elasticity import elasticity
from cghdg_cli.physics.heat import heat
from cghdg_cli.physics.physics import Material, Physics
from cghdg_cli.reference.elements import lagrange, lagrange_at
from cghdg_cli.reference.shapes import SHAPES
from cghdg_cli.results.solution import Piece, Polynomials, Region, Solution, Trace
from cghdg_cli.version import __version__

Item = TypeVar("Item")

FORMAT = 1
_FIELDS = ("field", "post", "stress", "temperature_change")
_MATRICES = ("D", "expansion", "shown", "shown_thermal")


class _Sink(io.FileIO):
    """Keeps a failure to write until the file is closed: HDF5 may crash if it meets one."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        return 0 if self.failure else super().truncate(size)


def _put(parent: h5py.Group, name: str, polynomials: Polynomials) -> None:
    group = parent.create_group(name)
    group.attrs.update(shape=polynomials.basis.shape.name, degree=polynomials.basis.degree)
    group["nodes"], group["values"] = polynomials.basis.nodes, polynomials.values


def _get(group: h5py.Group) -> Polynomials:
    basis = lagrange(SHAPES[group.attrs["shape"]], int(group.attrs["degree"]))
    nodes, values = group["nodes"][()], group["values"][()]
    if not np.array_equal(nodes, basis.nodes):  # the file's nodes rule, wherever ours lie
        values = lagrange_at(basis.shape, basis.degree, nodes).values(basis.nodes) @ values
    return Polynomials(basis, values)


def _put_region(group: h5py.Group, region: Region) -> None:
    material = region.material
    group.attrs.update(name=region.name, method=region.method, degree=region.degree)
    group.attrs.update(modulus=material.modulus, locks=material.locks, excess=material.excess)
    group.update({name: getattr(material, name) for name in _MATRICES})
    if material.density is not None:
        group.attrs["density"] = material.density
    if material.across is not None:
        group["across"] = material.across


def _put_piece(group: h5py.Group, piece: Piece, written: list[tuple[Piece, h5py.Group]]) -> None:
    """Cells that are in the file already are linked to."""
    group.attrs["domain"] = piece.domain
    for other, there in written:
        if (
            np.array_equal(piece.cells, other.cells)
            and piece.geometry.order == other.geometry.order
        ):
            group.update({name: there[name] for name in ("cells", "vertices", "geometry")})
            break
    else:
        group["cells"], group["vertices"] = piece.cells, piece.vertices
        _put(group, "geometry", Polynomials(piece.geometry.basis, piece.geometry.coords))
        written.append((piece, group))
    for name in _FIELDS:
        if polynomials := getattr(piece, name):
            _put(group, name, polynomials)
    if piece.indicator is not None:
        group["indicator"] = piece.indicator


def _new(parent: h5py.Group, name: str, items: list[Item]) -> list[tuple[h5py.Group, Item]]:
    """A numbered group for each item."""
    group = parent.create_group(name)
    return [(group.create_group(str(index)), item) for index, item in enumerate(items)]


def _put_solution(
    root: h5py.Group, solution: Solution, written: list[tuple[Piece, h5py.Group]]
) -> None:
    physics = solution.physics
    root.attrs.update(physics=physics.name, model=physics.model or "", dim=physics.dim)
    root.attrs["thickness"] = solution.depth.thickness
    root["summary"] = json.dumps(solution.summary)
    for group, region in _new(root, "domains", solution.domains):
        _put_region(group, region)
    for group, piece in _new(root, "pieces", solution.pieces):
        _put_piece(group, piece, written)
    for group, trace in _new(root, "traces", solution.traces):
        group["vertices"] = trace.vertices
        _put(group, "field", trace.field)
    for group, (name, vertices) in _new(root, "boundaries", list(solution.boundaries.items())):
        group.attrs["name"], group["vertices"] = name, vertices
    for group, (name, x) in _new(root, "points", list(solution.points.items())):
        group.attrs["name"], group["x"] = name, x
    for group, mode in _new(root, "modes", solution.modes):
        _put_solution(group, mode, written)
    if solution.heat:
        _put_solution(root.create_group("heat"), solution.heat, written)


def write_hdf5(solution: Solution, path: Path, case: str, parts: list[str]) -> None:
    """`parts` are the files, beside this one, that hold the other cells of a parallel run."""
    with _Sink(path, "w+") as sink, h5py.File(sink, "w", userblock_size=512) as file:
        file.attrs.update(format=FORMAT, program=f"cghdg {__version__}")
        file["case"], file["parts"] = case, np.array(parts, dtype=h5py.string_dtype())
        _put_solution(file, solution, [])
    if sink.failure:
        raise sink.failure
    with path.open("r+b") as raw:
        raw.write(f"HDF5, {SIGNATURE}\n".encode())


def _numbered(parent: h5py.Group, name: str) -> list[h5py.Group]:
    return [parent[name][str(index)] for index in range(len(parent[name]))]


def _optional(group: h5py.Group, name: str) -> np.ndarray | None:
    return group[name][()] if name in group else None


def _region(group: h5py.Group) -> Region:
    attrs = group.attrs
    D, expansion, shown, thermal = (group[name][()] for name in _MATRICES)
    material = Material(
        *(D, expansion, shown, thermal, float(attrs["modulus"]), bool(attrs["locks"])),
        density=float(attrs["density"]) if "density" in attrs else None,
        excess=float(attrs.get("excess", 0)),
        across=_optional(group, "across"),
    )
    return Region(attrs["name"], attrs["method"], int(attrs["degree"]), material)


def _with_across(region: Region, physics: Physics, case: str) -> Region:
    """A file from before strains were reported has what ε_zz needs only in its case."""
    if physics.model != "plane_stress" or region.material.across is not None:
        return region
    try:
        model = load(yaml.safe_load(case), {}, "").model
        spec = model.materials[model.domains[region.name].material]
        across = build_material(spec, physics, ())[0].across
    except (InputError, KeyError):
        return region
    return replace(region, material=replace(region.material, across=across))


def _piece(group: h5py.Group) -> Piece:
    geometry = _get(group["geometry"])
    fields: dict[str, Any] = {name: _get(group[name]) for name in _FIELDS if name in group}
    return Piece(
        int(group.attrs["domain"]),
        group["cells"][()],
        group["vertices"][()],
        Cells(geometry.basis.shape, geometry.basis.degree, geometry.values),
        **fields,
        indicator=_optional(group, "indicator"),
    )


def _solution(root: h5py.Group, case: str) -> Solution:
    attrs = root.attrs
    make = {"heat": heat, "elasticity": elasticity}[attrs["physics"]]
    physics = make(int(attrs["dim"]), attrs["model"] or None)
    added = "boundaries", "points", "modes"
    boundaries, points, modes = (_numbered(root, name) if name in root else [] for name in added)
    return Solution(
        physics,
        Depth(float(attrs["thickness"]), physics.axisymmetric),
        [_with_across(_region(group), physics, case) for group in _numbered(root, "domains")],
        [_piece(group) for group in _numbered(root, "pieces")],
        [Trace(g["vertices"][()], _get(g["field"])) for g in _numbered(root, "traces")],
        json.loads(root["summary"][()]),
        boundaries={group.attrs["name"]: group["vertices"][()] for group in boundaries},
        points={group.attrs["name"]: group["x"][()] for group in points},
        heat=_solution(root["heat"], case) if "heat" in root else None,
        modes=[_solution(group, case) for group in modes],
    )


def _read(path: Path) -> tuple[Solution, list[str]]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            if (found := file.attrs["format"]) > FORMAT:
                raise InputError(
                    f"{path} has format {found}, and this cghdg reads up to {FORMAT}. Upgrade it."
                )
            return _solution(file, file["case"].asstr()[()]), list(file["parts"].asstr())
    except FileNotFoundError:
        raise InputError(
            f"There is no file {path}. Keep all of a run's .h5 files together."
        ) from None
    except (OSError, KeyError, ValueError, TypeError) as error:
        raise InputError(f"{path} is not a whole solution.h5 from cghdg ({error}).") from None


def _extend(solution: Solution, part: Solution) -> None:
    solution.pieces.extend(part.pieces)
    solution.traces.extend(part.traces)
    for ours, theirs in zip([solution.heat, *solution.modes], [part.heat, *part.modes]):
        if ours and theirs:
            _extend(ours, theirs)


def read_hdf5(path: Path) -> Solution:
    solution, parts = _read(path)
    for name in parts:
        part = _read(path.with_name(Path(name).name))[0]
        if part.summary != solution.summary:
            raise InputError(f"{path} and its part {name} are from different runs. Solve again.")
        _extend(solution, part)
    return solution
