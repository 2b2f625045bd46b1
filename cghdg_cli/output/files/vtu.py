"""The solution for ParaView. Each cell has points of its own and the degree of its fields, so
that jumps and high-order variation show as they are. Arrays are written a chunk at a time."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cghdg_cli.output.files.folder import SIGNATURE
from cghdg_cli.output.files.vtk_cells import cell_types, point_counts, vtk_nodes
from cghdg_cli.output.files.vtk_degrees import cell_degrees
from cghdg_cli.physics.physics import Physics
from cghdg_cli.results.solution import Piece, Solution
from cghdg_cli.runtime.arrays import group_by
from cghdg_cli.runtime.threads import chunks, each

_PARAVIEW_ORDER = [0, 1, 2, 3, 5, 4]  # xx, yy, zz, xy, yz, xz
_TYPES = {"Float64": "<f8", "Int64": "<i8", "Int32": "<i4", "UInt8": "u1"}
_SECTIONS = ("PointData", "CellData", "Points", "Cells")
_OPENING = (
    '<?xml version="1.0"?>\n<!-- {signature} -->\n'
    '<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'
)


@dataclass(frozen=True)
class _Array:
    section: str
    name: str
    type: str
    width: int
    per_point: bool

    def attributes(self) -> str:
        return (
            f'type="{self.type}" Name="{self.name}" NumberOfComponents="{self.width}"'.removesuffix(
                ' NumberOfComponents="1"'
            )
        )


def _widths(physics: Physics) -> dict[str, int]:
    names = physics.field, physics.field + "_post", physics.flux, physics.intensity
    if physics.components == 1:
        return dict(zip(names, (1, 1, 3, 1)))
    derived = {"pressure": 1, "strain": 6, "principal_stress": 3, "principal_strain": 3}
    return dict(zip(names, (3, 3, 6, 1))) | derived


def _modes(solution: Solution) -> dict[str, Solution]:
    return {f"mode_{number}": mode for number, mode in enumerate(solution.modes, 1)}


def _estimated(solution: Solution) -> dict[str, Solution]:
    """By the summary, which all ranks share."""
    both = {"energy_error": solution, "heat_energy_error": solution.heat}
    return {name: own for name, own in both.items() if own and "energy_error" in own.summary}


def _arrays(solution: Solution) -> list[_Array]:
    widths = _widths(solution.physics) | (_widths(solution.heat.physics) if solution.heat else {})
    widths |= dict.fromkeys(_modes(solution), 3)
    return [
        *(_Array("PointData", name, "Float64", width, True) for name, width in widths.items()),
        _Array("CellData", "domain", "Int32", 1, False),
        *(_Array("CellData", name, "Float64", 1, False) for name in _estimated(solution)),
        _Array("Points", "points", "Float64", 3, True),
        _Array("Cells", "connectivity", "Int64", 1, True),
        _Array("Cells", "offsets", "Int64", 1, False),
        _Array("Cells", "types", "UInt8", 1, False),
    ]


def _fields(
    solution: Solution, piece: Piece, rows: np.ndarray, xi: np.ndarray
) -> dict[str, np.ndarray]:
    sample = solution.sample(piece, rows, xi)
    fields = {"points": sample.x, **solution.fields(piece, rows, sample)}
    for name, mode in _modes(solution).items():
        fields[name] = mode.over(piece.cells[rows], lambda p, r: {"u": p.best.at(sample, r)})["u"]
    return fields


def _point_values(
    solution: Solution, piece: Piece, rows: np.ndarray, degrees: np.ndarray
) -> dict[str, np.ndarray]:
    """(points, ...) for each point array, cell after cell."""
    geometry = piece.geometry[rows]
    counts = point_counts(geometry.shape, degrees)
    starts = np.cumsum(counts) - counts
    # A cell that is listed clockwise is read in a mirror, which makes its volume positive.
    mirrored = geometry.determinants(geometry.shape.centre[None])[:, 0] < 0
    values: dict[str, np.ndarray] = {}
    for (degree, mirror), chosen in group_by(degrees, mirrored):
        xi = vtk_nodes(geometry.shape, degree)
        xi = xi[:, [1, 0, 2][: xi.shape[1]]] if mirror else xi
        places = starts[chosen, None] + np.arange(len(xi))
        for name, part in _fields(solution, piece, rows[chosen], xi).items():
            values.setdefault(name, np.empty((counts.sum(), *part.shape[2:])))[places] = part
    return values


def _indicator(piece: Piece, rows: np.ndarray) -> dict[str, np.ndarray]:
    return {"": np.full(len(rows), np.nan) if piece.indicator is None else piece.indicator[rows]}


def _chunks(
    solution: Solution, arrays: list[_Array], degrees: list[np.ndarray]
) -> Iterator[list[np.ndarray]]:
    jobs, first = [], 0
    for piece, own in zip(solution.pieces, degrees):
        counts = point_counts(piece.geometry.shape, own)
        cost = int(counts.mean()) * max(30, 3 * len(piece.field.basis) * (piece.stress is None))
        for rows in chunks(len(piece.cells), cost):
            jobs.append((piece, rows, own[rows], first))
            first += counts[rows].sum()

    def work(job: tuple[Piece, np.ndarray, np.ndarray, int]) -> list[np.ndarray]:
        piece, rows, degrees, start = job
        values, shape = _point_values(solution, piece, rows, degrees), piece.geometry.shape
        values["domain"] = np.full(len(rows), piece.domain)
        for name, own in _estimated(solution).items():
            values[name] = own.over(piece.cells[rows], _indicator)[""]
        values["connectivity"] = start + np.arange(len(values["points"]))
        values["offsets"] = start + np.cumsum(point_counts(shape, degrees))
        values["types"] = cell_types(shape, degrees)
        ready = []
        for array in arrays:
            data = values[array.name]
            if array.width > 1 and data.shape[1] < array.width:
                data = np.pad(data, ((0, 0), (0, array.width - data.shape[1])))
            data = data[..., _PARAVIEW_ORDER] if array.width == 6 else data
            ready.append(np.ascontiguousarray(data, dtype=_TYPES[array.type]))
        return ready

    return each(work, jobs)


def _domain_names(solution: Solution) -> str:
    """A comment with the name of each domain number. No two hyphens may meet in one."""
    names = json.dumps(dict(enumerate(region.name for region in solution.domains)))
    for character in "-<>&":
        names = names.replace(character, f"\\u{ord(character):04x}")
    return f"<!-- domains: {names} -->\n"


def _defaults(solution: Solution, section: str) -> str:
    """What ParaView shows first, and warps by."""
    physics = solution.physics
    if section != "PointData":
        return ""
    if physics.components == 1:
        return f' Scalars="{physics.field}" Vectors="{physics.flux}"'
    return f' Scalars="{physics.intensity}" Vectors="{physics.field}" Tensors="{physics.flux}"'


def write_vtu(solution: Solution, path: Path) -> None:
    arrays = _arrays(solution)
    cells = sum(len(piece.cells) for piece in solution.pieces)
    degrees = cell_degrees(solution)
    points = sum(point_counts(p.geometry.shape, d).sum() for p, d in zip(solution.pieces, degrees))
    sizes = [
        (points if a.per_point else cells) * a.width * np.dtype(_TYPES[a.type]).itemsize
        for a in arrays
    ]
    offsets = np.cumsum([0, *sizes]) + 8 * np.arange(len(sizes) + 1)
    text = _OPENING.format(signature=SIGNATURE, kind="UnstructuredGrid") + _domain_names(solution)
    text += f'<UnstructuredGrid>\n<Piece NumberOfPoints="{points}" NumberOfCells="{cells}">\n'
    for section in _SECTIONS:
        text += f"<{section}{_defaults(solution, section)}>\n"
        for array, offset in zip(arrays, offsets):
            if array.section == section:
                text += f'<DataArray {array.attributes()} format="appended" offset="{offset}"/>\n'
        text += f"</{section}>\n"
    text += '</Piece>\n</UnstructuredGrid>\n<AppendedData encoding="raw">\n_'
    with path.open("wb") as file:
        places = (file.write(text.encode()) + offsets).tolist()

        def append(parts: list[np.ndarray]) -> None:
            for index, part in enumerate(parts):
                file.seek(places[index])
                places[index] += file.write(part.data)

        append([np.array([size], dtype="<u8") for size in sizes])
        for parts in _chunks(solution, arrays, degrees):
            append(parts)
        file.seek(places[-1])
        file.write(b"\n</AppendedData>\n</VTKFile>\n")


def write_pvtu(solution: Solution, path: Path, parts: list[str]) -> None:
    """The file through which ParaView opens the parts as one."""
    text = _OPENING.format(signature=SIGNATURE, kind="PUnstructuredGrid") + _domain_names(solution)
    text += '<PUnstructuredGrid GhostLevel="0">\n'
    for section in _SECTIONS[:3]:
        own = [
            f"<PDataArray {a.attributes()}/>\n" for a in _arrays(solution) if a.section == section
        ]
        text += f"<P{section}{_defaults(solution, section)}>\n{''.join(own)}</P{section}>\n"
    text += "".join(f'<Piece Source="{part}"/>\n' for part in parts)
    path.write_text(text + "</PUnstructuredGrid>\n</VTKFile>\n", encoding="utf-8")
