"""An early estimate of a job's memory, from its cell count alone."""

from cghdg_cli.case.schema import CaseModel, DomainModel
from cghdg_cli.errors import Key
from cghdg_cli.reference.elements import lagrange
from cghdg_cli.reference.shapes import Shape
from cghdg_cli.runtime import memory

_MESH_BYTES = 500  # for each cell: its faces, geometry and numbering
_SHARED = {"cg": 0.5, "hdg": 1.0}  # how much of a cell's matrix is its own in the global one


def matrix_bytes(shape: Shape, components: int, method: str, degree: int) -> float:
    """One cell's part of the global matrix."""
    if method == "cg":
        nodes = len(lagrange(shape, degree))
    else:
        nodes = sum(len(lagrange(face, degree)) for face in shape.faces)
    return 8 * _SHARED[method[:3]] * (nodes * components) ** 2


def _cheapest(shape: Shape, components: int, domain: DomainModel) -> float:
    methods = ("cg", "hdg") if domain.method == "auto" else (domain.method,)
    degrees = {method: domain.degree or (2 if method == "cg" else 1) for method in methods}
    return min(matrix_bytes(shape, components, *choice) for choice in degrees.items())


def require_bytes(cells: int, matrix: float, ranks: int, key: Key) -> None:
    count = f"{cells:,}" if cells < 10**18 else f"over {10**18:,}"
    memory.require(
        _MESH_BYTES * float(min(cells, 10**18)) + matrix / ranks,
        f"a job with {count} cells",
        "Use fewer cells, less refinement or a lower degree.",
        key,
    )


def require_room(model: CaseModel, cells: dict[Shape, int], ranks: int, key: Key) -> None:
    """Refuse a mesh that would not fit even if all of it were in the cheapest domain."""
    matrix = 0.0
    for shape, count in cells.items():
        components = 1 if model.physics == "heat" else shape.dim
        least = min(_cheapest(shape, components, domain) for domain in model.domains.values())
        matrix += min(count, 10**18) * least
    require_bytes(sum(cells.values()), matrix, ranks, key)
