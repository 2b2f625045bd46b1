"""A solution ready to draw: its skin with the fields on it, its materials and their scales."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from cghdg_cli.case.schema import CaseModel
from cghdg_cli.output.viewing.cutting import CUT, KEPT, REMOVED, Plane, cut_open
from cghdg_cli.output.viewing.lattice import scrambled
from cghdg_cli.output.viewing.scales import DIVERGING, Scale, make_scale
from cghdg_cli.output.viewing.skin import (
    Skin,
    cuts_for,
    hull,
    joined,
    sampled,
    triangle_count,
)
from cghdg_cli.output.viewing.thinning import Grid, uncollapsed
from cghdg_cli.output.viewing.view import Camera, aim
from cghdg_cli.results.solution import Piece, Solution

MOST_MODES = 12
_MOST_MATERIALS = 5  # any more share the last scale
_GRID_POINTS = 80_000  # a mesh with far more vertices than this is thinned out
_UNIFORM = 1e-7  # a smaller relative change is the solver's noise
SHIFT = "shift"  # the displacement as a vector, welded: HDG's own would tear the deformed shape


@dataclass(frozen=True)
class Kind:
    title: str
    palette: str
    smooth: bool = False  # with one scale for all materials, and no singular peak


FIELDS = {
    "displacement": Kind("displacement magnitude", "viridis", smooth=True),
    **{f"displacement_{a}": Kind(f"displacement along {a}", DIVERGING, True) for a in "xyz"},
    "von_mises": Kind("von Mises stress", "plasma"),
    "principal_stress": Kind("largest principal stress", "plasma"),
    "principal_strain": Kind("largest principal strain", "viridis"),
    "pressure": Kind("pressure", DIVERGING),
    "temperature": Kind("temperature", "plasma", smooth=True),
    "flux_magnitude": Kind("heat flux magnitude", "viridis"),
    "indicator": Kind("energy error by cell (%)", "YlOrBr"),
}


@dataclass(frozen=True)
class Stuff:
    """The domains of one material."""

    name: str
    domains: tuple[int, ...]
    rubber: bool


def _measure(
    solution: Solution, piece: Piece, rows: np.ndarray, xi: np.ndarray
) -> dict[str, np.ndarray]:
    sample = solution.sample(piece, rows, xi)
    fields, found = solution.fields(piece, rows, sample), dict[str, np.ndarray]()
    for name in FIELDS.keys() & fields.keys():
        values = fields.get(name + "_post", fields[name])
        if name == "displacement":
            found |= {f"{name}_{a}": u for a, u in zip("xyz", np.moveaxis(values, -1, 0))}
            found[SHIFT], values = values, np.linalg.norm(values, axis=-1)
        values = values[..., 0] if values.ndim == 3 else values
        # A cell that is collapsed at a corner has no gradient there.
        values = np.nan_to_num(values, posinf=0.0, neginf=0.0)
        found[name] = np.broadcast_to(values, (len(rows), len(xi)))
    if piece.indicator is not None:
        found["indicator"] = np.repeat(100 * piece.indicator[rows, None], len(xi), 1)
    for number, mode in enumerate(solution.modes[:MOST_MODES], 1):
        shape = mode.over(piece.cells[rows], lambda p, r: {"u": p.best.at(sample, r)})
        found[f"mode {number}"] = shape["u"]
    return found


def _box(solution: Solution) -> np.ndarray:
    coords = [np.moveaxis(piece.geometry.coords, -1, 0) for piece in solution.pieces]
    own = [[[each.min(), each.max()] for each in x] for x in coords]
    ends = np.array([pair for member in solution.team.gather(own) for pair in member])
    return np.array([ends[..., 0].min(0), ends[..., 1].max(0)])


def _plane(solution: Solution, model: CaseModel | None, box: np.ndarray, eye: np.ndarray) -> Plane:
    """The first section that can be seen, or else the middle plane that meets the most domains."""
    corners = np.stack(np.meshgrid(*box.T), -1).reshape(-1, 3)

    def placed(point: Sequence[float], normal: np.ndarray, words: str) -> Plane:
        normal = normal * np.copysign(1 / np.linalg.norm(normal), normal @ eye)
        # A little aside, since faces of the mesh often lie in it.
        return Plane(point - 1e-5 * np.ptp(corners @ normal) * normal, normal, words)

    for name, section in model.sections.items() if model else ():
        plane = placed(section.point, np.array(section.normal), f"at section {name}")
        level = plane.level(corners)
        if plane.normal @ eye > 0.3 and min(-level.min(), level.max()) > 0.1 * np.ptp(level):
            return plane
    middle = box.mean(0)
    shown = np.where(np.abs(middle) < 1e-3 * np.ptp(box, axis=0), 0.0, middle)
    planes = [
        placed(middle, np.eye(3)[axis], f"at {'xyz'[axis]} = {shown[axis]:.4g}")
        for axis in np.argsort(-np.abs(eye), kind="stable")
    ]

    def domains_met(plane: Plane) -> int:
        own = {facets.batch.domain for facets in plane.through(solution.pieces)}
        return len(set().union(*solution.team.gather(own)))

    return max(planes, key=domains_met)


def _materials(solution: Solution, model: CaseModel | None) -> list[Stuff]:
    groups: dict[str, list[int]] = {}
    for index, region in enumerate(solution.domains):
        name = model.domains[region.name].material if model else region.name
        groups.setdefault(name, []).append(index)

    def rubber(name: str) -> bool:
        given = model.materials[name] if model else None
        # In plane stress nothing locks, but rubber is still rubber.
        soft = given and (
            (given.nu or 0) >= 0.45 or (given.bulk_modulus or 0) > 10 * (given.shear_modulus or 0)
        )
        elastic = solution.physics.components > 1
        return elastic and bool(soft or solution.domains[groups[name][0]].material.locks)

    found = [Stuff(name, tuple(domains), rubber(name)) for name, domains in groups.items()]
    found.sort(key=lambda stuff: not stuff.rubber)
    if len(found) > _MOST_MATERIALS:
        others = tuple(index for stuff in found[_MOST_MATERIALS - 1 :] for index in stuff.domains)
        found[_MOST_MATERIALS - 1 :] = [Stuff("other materials", others, False)]
    return found


class Scene:
    """All members of the solution's team must make it together. Each then has the whole."""

    def __init__(self, solution: Solution, model: CaseModel | None = None) -> None:
        self.solution, team, dim = solution, solution.team, solution.physics.dim
        self.materials = _materials(solution, model)
        self.box = _box(solution)
        self.camera: Camera = aim(self.box)
        self.plane = None
        if dim == 3:
            self.plane = _plane(solution, model, self.box, self.camera.axes[:, 2])
        facets = list(hull(solution.pieces, dim, team))
        count = team.sum(triangle_count(facets))
        grid = Grid(self.box, _GRID_POINTS) if count > 3 * _GRID_POINTS else None
        facets = list(map(grid.survivors, facets)) if grid else facets
        facets += self.plane.through(solution.pieces) if self.plane else []
        self.cuts = cuts_for(count, dim)
        own = sampled(facets, self.cuts, partial(_measure, solution))
        skins = [skin for member in team.gather(own) for skin in member]
        # At a bond, the stiff side knows the motion best.
        self.moduli = np.array([region.material.modulus for region in solution.domains])
        self.vectors = [name for name, values in skins[0].points.items() if values.ndim == 2]
        if model and any(joint.stiffness is not None for joint in model.interfaces):
            for skin in skins:  # a compliant joint may open or slip, so its sides are not welded
                skin.points["name"] = skin["name"] + scrambled(skin["domain"])
        self.skin, self.sides = self._assembled(skins, grid)
        self.fields = [name for name in FIELDS if name in self.skin.points]
        self.modes = [name for name in self.skin.points if name.startswith("mode ")]
        self._scales: dict[tuple[str, Stuff | None], Scale] = {}

    def _assembled(self, skins: list[Skin], grid: Grid | None) -> tuple[Skin, np.ndarray]:
        # Triangles repeat a corner, to be listed with the tetrahedra that the plane will slice.
        skin = joined([Skin(s.points, s.simplices[:, [0, 1, 2, -1]]) for s in skins])
        welded = [name for name in self.vectors if grid or name != "x"]
        skin = (grid.named(skin) if grid else skin).welded(welded, self.moduli)
        solid = skin.simplices[:, 2] != skin.simplices[:, 3]
        surface = Skin(skin.points, skin.simplices[~solid, :3])
        surface = surface.only(uncollapsed(surface))
        if self.plane:
            return cut_open(surface, skin.simplices[solid], self.plane)
        return surface, np.full(len(surface.simplices), KEPT)

    @cached_property
    def can_cut(self) -> bool:
        return bool((self.sides == CUT).any())

    def part(self, stuff: Stuff | None = None, cut: bool | None = None) -> Skin:
        """Of one material or all: cut open, or whole, or by default with the triangles of both."""
        chosen = self.sides != {True: REMOVED, False: CUT, None: -1}[cut]
        if stuff:
            chosen &= np.isin(self.skin.label("domain"), stuff.domains)
        return self.skin.only(chosen)

    @cached_property
    def magnification(self) -> float:
        return self.camera.magnification(self.skin, SHIFT) if SHIFT in self.skin.points else 0.0

    def _stated(self, key: str, stuff: Stuff | None) -> list[float]:
        """Such as the peaks in the summary, which may lie inside the body."""
        summary, found = self.solution.summary, list[Any]()
        for index, region in enumerate(self.solution.domains):
            if not stuff or index in stuff.domains:
                entry = summary.get("heat", {}).get("domains", {}).get(region.name, {})
                peak = (entry | summary["domains"][region.name]).get(key) or {}
                found.append(peak.get("value"))
        return [] if None in found else found

    def _noise(self, field: str, stuff: Stuff | None) -> float:
        """The change that round-off and the solver's tolerance could explain."""
        thermal = field in ("temperature", "flux_magnitude")
        solution = (thermal and self.solution.heat) or self.solution
        size = np.abs(self.skin[solution.physics.field]).max()
        if FIELDS[field].smooth or field == "indicator":
            return _UNIFORM * (size if FIELDS[field].smooth else 100)
        implied = 1e-3 * size / np.ptp(self.box, axis=0).max()
        if field != "principal_strain":
            domains = stuff.domains if stuff else range(len(solution.domains))
            implied *= min(solution.domains[index].material.modulus for index in domains)
        own = "von_mises" if "principal_stress" in field or field == "pressure" else field
        peaks = (np.abs(self.skin[name][self.part(stuff).simplices]) for name in {own, field})
        return _UNIFORM * max(implied, *(peak.max(initial=0) for peak in peaks))

    def scale(self, field: str, stuff: Stuff | None = None) -> Scale:
        if (field, stuff) not in self._scales:
            part, kind = self.part(stuff), FIELDS[field]
            values = part[field][part.simplices] if len(part.simplices) else np.zeros((1, 3))
            low = min(self._stated("lowest_" + field, stuff) or [values.min()])
            high = max(self._stated("peak_" + field, stuff) or [values.max()])
            whole = kind.smooth or not len(part.simplices)
            self._scales[field, stuff] = make_scale(
                np.array([min(low, high), high]),
                self._noise(field, stuff),
                kind.palette,
                None if whole else (values.mean(1), part.areas()),
            )
        return self._scales[field, stuff]
