"""The solution as polynomials in each cell. It stands alone: no Problem is needed to read it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cghdg_cli.errors import InputError, suggest
from cghdg_cli.fem.sample import Depth, Sample
from cghdg_cli.fem.search import locate
from cghdg_cli.mesh.cells import Cells
from cghdg_cli.mesh.mesh import Mesh, place
from cghdg_cli.physics.physics import Material, Physics
from cghdg_cli.reference.elements import Lagrange
from cghdg_cli.results.principal import principal_values
from cghdg_cli.runtime.arrays import group_by, sum_by
from cghdg_cli.runtime.team import ALONE, Team

SLACK = 5e-3  # of a cell: how far outside the mesh a rounded coordinate may lie
_ON_FACE = 1e-7


@dataclass(frozen=True)
class Polynomials:
    basis: Lagrange
    values: np.ndarray  # (c, n, components) at the nodes

    def at(self, sample: Sample, rows: np.ndarray) -> np.ndarray:
        return sample.values(self.basis) @ self.values[rows]


@dataclass(frozen=True)
class Piece:
    """The solution in cells of one domain and one shape."""

    domain: int
    cells: np.ndarray  # (c,) their numbers in the mesh
    vertices: np.ndarray  # (c, v)
    geometry: Cells
    field: Polynomials  # u
    post: Polynomials | None = None  # u*, in HDG
    stress: Polynomials | None = None  # σ, where it is an unknown of its own
    temperature_change: Polynomials | None = None
    indicator: np.ndarray | None = None  # (c,) each cell's part of `energy_error`; squares add up

    @property
    def best(self) -> Polynomials:
        return self.post or self.field


@dataclass(frozen=True)
class Trace:
    """û on faces of one shape and degree."""

    vertices: np.ndarray  # (f, v), in the order of the reference face's
    field: Polynomials


@dataclass(frozen=True)
class Region:
    """What a solution remembers of a domain."""

    name: str
    method: str
    degree: int
    material: Material


def _to_stress(material: Material) -> np.ndarray:
    """(s + 1, shown components): from σ and ΔT."""
    return np.vstack([material.shown.T, material.shown_thermal])


def _to_strain(material: Material, physics: Physics) -> np.ndarray:
    """Likewise to the tensor components of the whole strain, thermal part included."""
    matrix = np.vstack([material.compliance, material.expansion]) @ material.shown.T
    matrix[:, 3:] /= 2
    if physics.model == "plane_strain":
        matrix[:, 2] = 0
    elif physics.model == "plane_stress":
        matrix[:, 2] = np.nan if material.across is None else material.across
    return matrix


@dataclass(frozen=True)
class Solution:
    physics: Physics
    depth: Depth
    domains: list[Region]
    pieces: list[Piece]
    traces: list[Trace]
    summary: dict[str, Any] = field(default_factory=dict)
    team: Team = ALONE  # in a parallel run each member has the pieces of its own cells
    # The vertices (f, 4), padded with -1, of each named boundary's faces.
    boundaries: dict[str, np.ndarray] = field(default_factory=dict)
    points: dict[str, np.ndarray] = field(default_factory=dict)  # the places (p, d) of each
    heat: "Solution | None" = None  # in thermoelasticity; its pieces hold the same cells
    modes: list["Solution"] = field(default_factory=list)  # shapes of unit mass, likewise
    mesh: Mesh | None = None  # where the run made its own, for an accuracy
    motions: list["Solution"] = field(default_factory=list)  # behind a stiffness, for `accuracy`

    def sample(self, piece: Piece, rows: np.ndarray, xi: np.ndarray) -> Sample:
        return Sample(piece.geometry[rows], xi, self.depth)

    def stress(self, piece: Piece, rows: np.ndarray, sample: Sample) -> np.ndarray:
        """σ (c, q, s), in the model's Voigt form."""
        if piece.stress:
            return piece.stress.at(sample, rows)
        material = self.domains[piece.domain].material
        strain = self.physics.strain(sample.gradients(piece.field.basis, piece.field.values[rows]))
        if piece.temperature_change:
            strain -= piece.temperature_change.at(sample, rows) * material.expansion
        return strain @ material.D

    def state(self, piece: Piece, rows: np.ndarray, sample: Sample) -> np.ndarray:
        """(c, q, s + 1): σ and ΔT, in which the stress and strain that users see are linear."""
        stress, change = self.stress(piece, rows, sample), piece.temperature_change
        heated = change.at(sample, rows) if change else np.zeros((*stress.shape[:2], 1))
        return np.concatenate([stress, heated], axis=-1)

    def _linear_fields(self, piece: Piece, rows: np.ndarray, sample: Sample) -> list[np.ndarray]:
        """u, u*, the stress, and in elasticity the strain: those that may be averaged."""
        material, state = self.domains[piece.domain].material, self.state(piece, rows, sample)
        u = piece.field.at(sample, rows)
        best = piece.post.at(sample, rows) if piece.post else u
        fields = [u, best, state @ _to_stress(material)]
        if self.physics.components > 1:
            fields.append(state @ _to_strain(material, self.physics))
        return fields

    def _named(self, linear: list[np.ndarray]) -> dict[str, np.ndarray]:
        """Every field under its public name. A scalar has no axis for its components."""
        physics, (u, best, shown, *strain) = self.physics, linear
        scalar = physics.components == 1
        fields = {
            physics.field: u[..., 0] if scalar else u,
            physics.field + "_post": best[..., 0] if scalar else best,
            physics.flux: shown,
            physics.intensity: physics.measure_flux(shown),
        }
        if not scalar:
            fields["pressure"], fields["strain"] = -shown[..., :3].mean(-1), strain[0]
            fields["principal_stress"] = principal_values(shown)
            fields["principal_strain"] = principal_values(strain[0])
        return fields

    def own_fields(self, piece: Piece, rows: np.ndarray, sample: Sample) -> dict[str, np.ndarray]:
        """(c, q, ...) for each field of this physics."""
        return self._named(self._linear_fields(piece, rows, sample))

    def fields(self, piece: Piece, rows: np.ndarray, sample: Sample) -> dict[str, np.ndarray]:
        """(c, q, ...) for each field, those of `heat` included."""
        fields = self.own_fields(piece, rows, sample)
        if heat := self.heat:
            fields |= heat.over(piece.cells[rows], lambda p, r: heat.own_fields(p, r, sample))
        return fields

    def over(
        self, cells: np.ndarray, measure: Callable[[Piece, np.ndarray], dict[str, np.ndarray]]
    ) -> dict[str, np.ndarray]:
        """What `measure` finds in some cells of one shape, however the pieces split them.

        It is always given as many rows as there are cells, so one sample serves every piece.
        """
        found: dict[str, np.ndarray] = {}
        for piece, rows, part in self.cells_in_pieces(cells):
            padded = np.zeros(len(cells), dtype=int)
            padded[part] = rows
            for name, values in measure(piece, padded).items():
                found.setdefault(name, values.copy())[part] = values[part]
        return found

    def evaluate(
        self, points: ArrayLike, domain: str | None = None, *, allow_outside: bool = False
    ) -> dict[str, np.ndarray]:
        """The fields at points (p, d), by name, and the name of each point's "domain".

        The displacement or temperature is the best there is: post-processed in HDG. Its value
        before that is under "displacement_raw" or "temperature_raw". A point in several cells
        takes their mean within one domain: the given one, or else the first that holds it.
        A point outside is an error, or gives NaN with `allow_outside`.
        """
        physics, names = self.physics, [region.name for region in self.domains]
        x = np.atleast_2d(np.asarray(points, dtype=float))
        if x.ndim != 2 or x.shape[1] != physics.dim or not np.isfinite(x).all():
            raise InputError(f"Points must be rows of {physics.dim} finite coordinates.")
        if domain is not None and domain not in names:
            raise InputError(f"There is no domain '{domain}'. {suggest(domain, names, 'domains')}")
        m = physics.components
        widths = [m, m] + [len(physics.flux_components)] * (1 + (m > 1))
        hits = [np.empty((0, 3 + sum(widths)))]
        for piece in self.pieces:
            if domain in (None, names[piece.domain]):
                point, rows, xi, miss = locate(piece.geometry, x, SLACK)
                if len(point):
                    values = self._linear_fields(piece, rows, self.sample(piece, rows, xi[:, None]))
                    labels = [point, np.full(len(point), piece.domain), miss]
                    hits.append(np.column_stack([*labels, *(v[:, 0] for v in values)]))
        found = np.vstack(self.team.gather(np.vstack(hits)))
        point, owner, miss = found[:, 0].astype(int), found[:, 1].astype(int), found[:, 2]
        least, first = np.full(len(x), np.inf), np.full(len(x), len(names))
        np.minimum.at(least, point, miss)
        keep = miss <= np.maximum(least[point], 0) + _ON_FACE
        np.minimum.at(first, point[keep], owner[keep])
        keep &= owner == first[point]
        counts = np.bincount(point[keep], minlength=len(x))
        if not counts.all() and not allow_outside:
            where = "the mesh" if domain is None else f"domain '{domain}'"
            raise InputError(f"The point {place(x[counts.argmin()])} lies outside {where}.")
        means = (
            sum_by(point[keep], found[keep, 3:], len(x)) / np.where(counts, counts, np.nan)[:, None]
        )
        fields = self._named(np.split(means, np.cumsum(widths[:-1]), axis=1))
        fields[physics.field + "_raw"] = fields[physics.field]
        fields[physics.field] = fields.pop(physics.field + "_post")
        if self.heat:
            fields |= self.heat.evaluate(x, domain, allow_outside=allow_outside)
        return {**fields, "domain": np.array([*names, ""])[first]}

    def cells_in_pieces(self, cells: np.ndarray) -> list[tuple[Piece, np.ndarray, np.ndarray]]:
        """Each piece that has some of the cells, with their rows in it and in `cells`."""
        which, rows = np.full(len(cells), -1), np.zeros(len(cells), dtype=int)
        for index, piece in enumerate(self.pieces):
            row = np.minimum(np.searchsorted(piece.cells, cells), len(piece.cells) - 1)
            here = piece.cells[row] == cells
            which[here], rows[here] = index, row[here]
        return [(self.pieces[i], rows[part], part) for (i,), part in group_by(which) if i >= 0]
