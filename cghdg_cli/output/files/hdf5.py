"""The whole solution as HDF5, and back. docs/results.md has the layout.

Groups are numbered and names are attributes, so no name of a user's is ever part of a path.
"""

import io
import json
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from cghdg_cli.errors import InputError
from cghdg_cli.fem.sample import Depth
from cghdg_cli.mesh.cells import Cells
from cghdg_cli.output.files.folder import SIGNATURE
from cghdg_cli.physics.elasticity import elasticity
from cghdg_cli.physics.heat import heat
from cghdg_cli.physics.physics import Material
from cghdg_cli.reference.elements import lagrange, lagrange_at
from cghdg_cli.reference.shapes import SHAPES
from cghdg_cli.results.solution import Piece, Polynomials, Region, Solution, Trace
from cghdg_cli.version import __version__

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


def write_hdf5(solution: Solution, path: Path, case: str, parts: list[str]) -> None:
    """`parts` are the files, beside this one, that hold the other cells of a parallel run."""
    physics = solution.physics
    with _Sink(path, "w+") as sink, h5py.File(sink, "w", userblock_size=512) as file:
        file.attrs.update(
            format=FORMAT,
            program=f"cghdg {__version__}",
            physics=physics.name,
            model=physics.model or "",
            dim=physics.dim,
            thickness=solution.depth.thickness,
        )
        file["case"], file["summary"] = case, json.dumps(solution.summary)
        file["parts"] = np.array(parts, dtype=h5py.string_dtype())
        domains, pieces, traces = (file.create_group(n) for n in ("domains", "pieces", "traces"))
        for index, region in enumerate(solution.domains):
            group, material = domains.create_group(str(index)), region.material
            group.attrs.update(name=region.name, method=region.method, degree=region.degree)
            group.attrs.update(modulus=material.modulus, locks=material.locks)
            group.update({name: getattr(material, name) for name in _MATRICES})
        for index, piece in enumerate(solution.pieces):
            group = pieces.create_group(str(index))
            group.attrs["domain"] = piece.domain
            group["cells"], group["vertices"] = piece.cells, piece.vertices
            _put(group, "geometry", Polynomials(piece.geometry.basis, piece.geometry.coords))
            for name in _FIELDS:
                if polynomials := getattr(piece, name):
                    _put(group, name, polynomials)
        for index, trace in enumerate(solution.traces):
            group = traces.create_group(str(index))
            group["vertices"] = trace.vertices
            _put(group, "field", trace.field)
    if sink.failure:
        raise sink.failure
    with path.open("r+b") as raw:
        raw.write(f"HDF5, {SIGNATURE}\n".encode())


def _numbered(parent: h5py.Group) -> list[h5py.Group]:
    return [parent[str(index)] for index in range(len(parent))]


def _region(group: h5py.Group) -> Region:
    attrs = group.attrs
    D, expansion, shown, thermal = (group[name][()] for name in _MATRICES)
    material = Material(D, expansion, shown, thermal, float(attrs["modulus"]), bool(attrs["locks"]))
    return Region(attrs["name"], attrs["method"], int(attrs["degree"]), material)


def _piece(group: h5py.Group) -> Piece:
    geometry = _get(group["geometry"])
    fields: dict[str, Any] = {name: _get(group[name]) for name in _FIELDS if name in group}
    return Piece(
        int(group.attrs["domain"]),
        group["cells"][()],
        group["vertices"][()],
        Cells(geometry.basis.shape, geometry.basis.degree, geometry.values),
        **fields,
    )


def _read(path: Path) -> tuple[Solution, list[str]]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            attrs = file.attrs
            if attrs["format"] > FORMAT:
                raise InputError(
                    f"{path} has format {attrs['format']}, and this cghdg reads up to {FORMAT}. "
                    "Upgrade it."
                )
            make = {"heat": heat, "elasticity": elasticity}[attrs["physics"]]
            physics = make(int(attrs["dim"]), attrs["model"] or None)
            solution = Solution(
                physics,
                Depth(float(attrs["thickness"]), physics.axisymmetric),
                [_region(group) for group in _numbered(file["domains"])],
                [_piece(group) for group in _numbered(file["pieces"])],
                [Trace(g["vertices"][()], _get(g["field"])) for g in _numbered(file["traces"])],
                json.loads(file["summary"][()]),
            )
            return solution, list(file["parts"].asstr())
    except FileNotFoundError:
        raise InputError(
            f"There is no file {path}. Keep all of a run's .h5 files together."
        ) from None
    except (OSError, KeyError, ValueError, TypeError) as error:
        raise InputError(f"{path} is not a whole solution.h5 from cghdg ({error}).") from None


def read_hdf5(path: Path) -> Solution:
    solution, parts = _read(path)
    for name in parts:
        part = _read(path.with_name(Path(name).name))[0]
        if part.summary != solution.summary:
            raise InputError(f"{path} and its part {name} are from different runs. Solve again.")
        solution.pieces.extend(part.pieces)
        solution.traces.extend(part.traces)
    return solution
