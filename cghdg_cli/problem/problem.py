"""A problem, fully stated: arrays, numbers and functions of position."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from cghdg_cli.fem.sample import Depth, Sample
from cghdg_cli.mesh.mesh import Mesh
from cghdg_cli.mesh.raw import Group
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


@dataclass(frozen=True, eq=False)
class Rigid:
    """A body that is bonded to some faces. Its r motions are `rigid_motions` about `at`."""

    name: str
    at: np.ndarray  # (d,)
    free: np.ndarray  # (r,) which motions are not prescribed
    load: np.ndarray  # (r,) the force and moment that are applied
    weight: np.ndarray  # (r,) those of its own mass, under gravity and spin
    inertia: np.ndarray  # (r, r) its mass matrix
    probed: np.ndarray  # (r,) the motions whose stiffness is asked for, and that nothing blocks
    along: np.ndarray  # (m,) the components in which the faces follow it
    held: np.ndarray  # (r,) the motions that are prescribed, and that move those components
    stiffness: bool = False


@dataclass(frozen=True)
class Fixed:
    """Q u = Q value on some outer faces; a `rigid` body's free motions add to that value."""

    faces: np.ndarray
    directions: np.ndarray  # Q (f, m, m), the projector on what is fixed
    value: FaceField
    rigid: Rigid | None = None


@dataclass(frozen=True)
class Load:
    """Nᵀσ = value - stiffness u on some outer faces. Loads on one face add up."""

    faces: np.ndarray
    value: FaceField | None = None
    stiffness: FaceField | None = None  # -> (..., m, m)


@dataclass(frozen=True)
class Points:
    """Nodes of the mesh file, and what acts on them. Each lies on some faces, its hosts."""

    name: str
    nodes: Group  # its `points` are (p, d)
    rows: np.ndarray  # (h,) the point on each host
    faces: np.ndarray  # (h,)
    eta: np.ndarray  # (h, d - 1) where it lies on that face
    force: np.ndarray | None = None  # (p, m)
    stiffness: np.ndarray | None = None  # (p, m, m) of springs to the ground
    directions: Field | None = None  # x -> Q (..., m, m), the projector on what is fixed
    value: Callable[[np.ndarray, int], np.ndarray] | None = None  # x and the domain -> (..., m)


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
    points: list[Points] = field(default_factory=list)
    floating: bool = False  # whether motions that nothing holds are removed, or refused
    modes: int = 0

    @property
    def rigid(self) -> list[tuple[np.ndarray, Rigid]]:
        """The faces of each rigid body, and the body."""
        return [(fixed.faces, fixed.rigid) for fixed in self.fixed if fixed.rigid]

    def with_fields(self, **fields: list[CellField | None]) -> "Problem":
        """The same but for these fields of each domain."""
        changes: list[Any] = [dict(zip(fields, values)) for values in zip(*fields.values())]
        return replace(self, domains=[replace(d, **c) for d, c in zip(self.domains, changes)])

    def unloaded(self) -> "Problem":
        """The same body and supports, with nothing that acts on them."""

        def zero(x: np.ndarray, *_: object) -> np.ndarray:
            return np.zeros((*x.shape[:-1], self.physics.components))

        none: list[Any] = [None] * len(self.domains)
        return replace(
            self.with_fields(source=none, temperature_change=none, pressure=none, exact=none),
            fixed=[replace(fixed, value=zero) for fixed in self.fixed],
            loads=[replace(load, value=None) for load in self.loads],
            points=[replace(points, force=None, value=zero) for points in self.points],
        )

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
