"""A CAD file's solids, named and bonded where they touch. Only the mesher's process loads this."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from netgen import occ

from cghdg_cli.formats.cad.step import Tagged, tag_names
from cghdg_cli.formats.common.fault import Fault, quoted
from cghdg_cli.mesh.mesh import place

_TOUCHING = 2e-6  # of the model's diagonal: above the rounding of an export
_NEAR = 1e-3  # likewise: a gap that nobody means

Shape = Any


@dataclass(frozen=True)
class Solid:
    shape: Shape
    number: int
    names: list[str]  # its own, then those of the parts and assemblies that it is in

    def __str__(self) -> str:
        return f"solid {self.number}" + (f" ({quoted(self.names[0])})" if self.names else "")


@dataclass(frozen=True)
class Model:
    """Lengths are Netgen's, which reads a STEP file into millimetres."""

    shape: Shape  # its solids are tagged with their numbers, and its faces with their names' tags
    solids: list[Solid]
    names: dict[str, str]  # by tag
    unit: str | None
    scale: float  # Netgen's lengths in one of the file's
    warnings: list[str]


def box(shape: Shape) -> np.ndarray:
    """(2, 3)"""
    return np.array([[corner.x, corner.y, corner.z] for corner in shape.bounding_box])


def diagonal(shape: Shape) -> float:
    return float(np.linalg.norm(np.ptp(box(shape), axis=0)))


def _parts(node: Any, above: tuple[str, ...] = ()) -> Iterator[tuple[Shape, tuple[str, ...]]]:
    """Each solid of an assembly, with the tags of all that hold it, innermost first."""
    tags = (node.name, *above)
    if not node.children and node.shape is not None:
        yield from ((solid, tags) for solid in node.shape.solids)
    for child in node.children:
        yield from _parts(child, tags)


def _solids(geometry: Any, names: dict[str, str]) -> list[Solid]:
    # Netgen leaves a part's tags on the part as it was before an assembly moved it.
    unmoved = occ.Box((0, 0, 0), (1, 1, 1)).location
    parts = dict(_parts(geometry.GetAssemblyTree())) if names else {}
    shapes = list(geometry.shape.solids)
    tags = [[s.name or s.Located(unmoved).name for s in (shape, *shape.faces)] for shape in shapes]
    solids = []
    for number, (shape, (own, *of_faces)) in enumerate(zip(shapes, tags), 1):
        given = [names.get(tag or "") for tag in (own, *parts.get(shape, ()))]
        solids.append(Solid(shape, number, list(dict.fromkeys(filter(None, given)))))
        shape.name = str(number)
        for face, tag in zip(shape.faces, of_faces):
            face.name = tag if names.get(tag or "") and tag.startswith("face") else None
    return solids


def _neighbours(solids: list[Solid], reach: float) -> Iterator[tuple[Solid, Solid]]:
    for (a, one), (b, other) in combinations([(s, box(s.shape)) for s in solids], 2):
        if (one[0] <= other[1] + reach).all() and (other[0] <= one[1] + reach).all():
            yield a, b


def _overlap(solids: list[Solid], scale: float) -> Fault:
    for a, b in _neighbours(solids, 0):
        if common := list((a.shape * b.shape).solids):
            volume, centre = sum(s.mass for s in common) / scale**3, common[0].center
            near = place(np.round([centre.x, centre.y, centre.z], 9) / scale)
            return Fault(
                f"{a} and {b} overlap, by a volume of {volume:.3g} near {near}",
                "In the CAD program, cut one from the other, unite them, or delete one.",
            )
    remedy = "Check the model's geometry in the CAD program, and export it again."
    return Fault("its solids could not be joined where they touch", remedy)


def _gaps(solids: list[Solid], bonded: Shape, scale: float) -> list[str]:
    """Of solids that almost touch, which a picture would not show."""
    reach = _NEAR * diagonal(bonded)
    vertices = {int(solid.name): set(solid.vertices) for solid in bonded.solids}
    close = [
        (gap, a, b)
        for a, b in _neighbours(solids, reach)
        if not vertices[a.number] & vertices[b.number]
        and (gap := a.shape.Distance(b.shape)) < reach
    ]
    if not close:
        return []
    gap, a, b = min(close, key=lambda pair: pair[0])
    return [
        f"In the CAD file, {a} and {b} come within {gap / scale:.2g} of each other but share no "
        "face, so they are not bonded. If they should be, close the gap in the CAD program, or "
        "tie their domains under `interfaces`."
        + f" So do {len(close) - 1} more pairs."
        * (len(close) > 1)
    ]


def _bond(solids: list[Solid], whole: Shape, scale: float) -> Shape:
    if len(solids) == 1:
        return solids[0].shape
    for solid in solids:
        solid.shape.LimitTolerance(_TOUCHING * diagonal(whole))
    bonded = occ.Glue([solid.shape for solid in solids])
    # What two solids have in common becomes a solid of its own, or leaves a hole in one.
    after = {solid.name: solid for solid in bonded.solids}
    slack = 10 * _TOUCHING * diagonal(whole)

    def intact(old: Shape, new: Shape | None) -> bool:
        allowed = 1e-3 * old.mass + slack * sum(face.mass for face in old.faces)
        return bool(
            new and len(new.shells) == len(old.shells) and abs(new.mass - old.mass) < allowed
        )

    if len(bonded.solids) != len(solids) or not all(
        intact(solid.shape, after.get(str(solid.number))) for solid in solids
    ):
        raise _overlap(solids, scale)
    return bonded


def load(path: Path) -> Model:
    """From a copy of the user's file, which this rewrites."""
    step, warnings = Tagged("", {}, {}), []
    try:
        if path.suffix == ".step":
            step = tag_names(path.read_bytes())
            path.write_text(step.text, encoding="utf-8")
        geometry = occ.OCCGeometry(str(path))
        solids = _solids(geometry, step.names)
    except Fault:
        raise
    except Exception as error:  # Open CASCADE's are of many classes
        raise Fault("the file cannot be read as a CAD model") from error
    if not solids:
        raise Fault(
            "the file holds no solid, only surfaces or curves",
            "Sew or thicken them into a solid in the CAD program, and export that.",
        )
    if len(solids) < (stated := sum(tag.startswith("solid") for tag in step.names)):
        warnings.append(f"Only {len(solids)} of the CAD file's {stated} solids could be read.")
    unit, scale = next(iter(step.units.items()), (None, 1.0))
    if len(step.units) > 1:
        unit, scale = "mm", 1.0
        warnings.append(f"The CAD file mixes {' and '.join(step.units)}. All is read in mm.")
    if hollow := [solid for solid in solids if not solid.shape.mass > 0]:
        remedy = "Repair it in the CAD program, and export it again."
        raise Fault(f"{hollow[0]} is inside out, or has no volume", remedy)
    if loose := set(geometry.shape.faces) - {face for s in solids for face in s.shape.faces}:
        warnings.append(
            f"The CAD file's faces that bound no solid, {len(loose)} in all, are left out."
        )
    bonded = _bond(solids, geometry.shape, scale)
    return Model(bonded, solids, step.names, unit, scale, warnings + _gaps(solids, bonded, scale))
