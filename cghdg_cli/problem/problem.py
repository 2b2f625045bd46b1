"""A problem, fully stated: arrays, numbers and functions of position."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from cghdg_cli.fem.sample import Depth, Sample
from cghdg_cli.mesh.mesh import Mesh
from cghdg_cli.physics.physics import Material, Physics
from cghdg_cli.problem.ties import Tie

Method = Literal["cg", "hdg", "hdg+"]
Field = Callable[[np.ndarray], np.ndarray]  # x (..., d) -> (..., components)
# The numbers of some cells of one domain and shape, and points in them -> (c, q, components)
CellField = Callable[[np.ndarray, Sample], np.ndarray]
# x and the outward normal (..., d), and the index of the domain behind the faces
FaceField = Callable[[np.ndarray, np.ndarray, int], np.ndarray]


@dataclass(frozen=True)
class Exact:
    field: Field
    stress: Field


@dataclass(frozen=True)
class Domain:
    name: str
    cells: np.ndarray
    material: Material
    method: Method
    degree: int
    tau: float | None = None  # None in CG
    source: CellField | None = None
    temperature_change: CellField | None = None
    exact: Exact | None = None
    pressure: CellField | None = None  # that of the material's `excess`, once it is found

    @property
    def hybrid(self) -> bool:
        return self.method != "cg"

    @property
    def field_degree(self) -> int:
        """The degree of u."""
        return self.degree + (self.method == "hdg+")

    @property
    def strained(self) -> bool:
        return bool(self.temperature_change or self.pressure)

    def initial_strain(self, cells: np.ndarray, sample: Sample) -> np.ndarray:
        """ε₀ (c, q, s), with which σ = D (Bu - ε₀)."""
        material = self.material
        strain = np.zeros((*sample.x.shape[:2], len(material.D)))
        if self.temperature_change:
            strain += self.temperature_change(cells, sample) * material.expansion
        if self.pressure:
            strain += self.pressure(cells, sample) * material.strain_of_pressure
        return strain


@dataclass(frozen=True)
class Fixed:
    """Q u = Q value on some outer faces."""

    faces: np.ndarray
    directions: np.ndarray  # Q (f, m, m), the projector on what is fixed
    value: FaceField


@dataclass(frozen=True)
class Load:
    """Nᵀσ = value - stiffness u on some outer faces. Loads on one face add up."""

    faces: np.ndarray
    value: FaceField | None = None
    stiffness: FaceField | None = None  # -> (..., m, m)


@dataclass(frozen=True)
class Problem:
    mesh: Mesh
    physics: Physics
    depth: Depth
    domains: list[Domain]
    boundaries: dict[str, np.ndarray] = field(default_factory=dict)  # faces, to report on
    fixed: list[Fixed] = field(default_factory=list)
    loads: list[Load] = field(default_factory=list)
    ties: list[Tie] = field(default_factory=list)
    gamma: float | None = None  # None: from each face's stability bound
    projected_jump: bool = True

    @cached_property
    def domain_of(self) -> np.ndarray:
        return label_cells(self.mesh, [domain.cells for domain in self.domains])

    def face_domains(self, faces: np.ndarray, side: np.ndarray | int = 0) -> np.ndarray:
        return self.domain_of[self.mesh.faces.cells[faces, side]]

    @cached_property
    def shared_faces(self) -> np.ndarray:
        """The faces between cells of two domains."""
        a, b = self.domain_of[self.mesh.faces.cells.T]
        return np.flatnonzero((a != b) & (b >= 0))

    @cached_property
    def axis_faces(self) -> np.ndarray:
        return faces_on_axis(self.mesh, self.depth)


def of_position(field: Field) -> CellField:
    return lambda cells, sample: field(sample.x)


def label_cells(mesh: Mesh, domains: list[np.ndarray]) -> np.ndarray:
    """The index of each cell's domain, and a last entry of -1 for the cell -1, which is none."""
    labels = np.full(mesh.cell_count + 1, -1, dtype=np.int32)
    for index, cells in enumerate(domains):
        labels[cells] = index
    return labels


def faces_on_axis(mesh: Mesh, depth: Depth) -> np.ndarray:
    """In axisymmetry they have no measure, so nothing acts on them."""
    if not depth.axisymmetric:
        return np.empty(0, dtype=int)
    return mesh.faces_within(np.flatnonzero(mesh.points[:, 0] == 0), mesh.faces.outer)
