"""The model for a reader: its materials, supports and loads, in tables and on the part."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from cghdg_cli.case.schema import CaseModel
from cghdg_cli.errors import InputError
from cghdg_cli.expressions.parser import parse
from cghdg_cli.output.digest import Table
from cghdg_cli.output.files.tables import brief
from cghdg_cli.output.pictures.canvas import DPI, Target, canvas
from cghdg_cli.output.pictures.marks import PALE, STRONG, Mark, Marked, colour, marked, room_for
from cghdg_cli.output.viewing.scene import Scene
from cghdg_cli.output.viewing.skin import Skin, among, joined, sampled
from cghdg_cli.output.viewing.view import Frame
from cghdg_cli.results.solution import Piece

Entry = dict[str, Any]
_MOST_MARKS = 24
_HOLDS = {"displacement", "symmetry", "spring", "rotation"}
_WORDS = {"nu": "ν", "alpha": "α", "rigid": "rigid:", "convection": "convection:", "spin": "spin:"}
_GREY = np.full(3, 70)


def _evaluated(value: Any, parameters: dict[str, float]) -> Any:
    """With numbers for the expressions that are constant."""
    if isinstance(value, dict):
        return {key: _evaluated(item, parameters) for key, item in value.items()}
    if isinstance(value, list):
        return [_evaluated(item, parameters) for item in value]
    with suppress(InputError):
        if isinstance(value, str):
            return parse(value, parameters, 0).value + 0.0
    return value


def _given(model: CaseModel, entry: Any, *left_out: str) -> Entry:
    data = entry.model_dump(exclude_defaults=True, warnings=False)
    kept = {key: item for key, item in data.items() if key not in ("group", "where", *left_out)}
    return _evaluated(kept, model.parameters)


def _phrases(entry: Entry) -> Iterator[str]:
    for key, value in entry.items():
        words = _WORDS.get(key, key.replace("_", " "))
        if value is True or value == {}:
            yield words.rstrip(":")
        elif isinstance(value, dict) and words.endswith(":"):
            yield from (f"{words} " * (not i) + own for i, own in enumerate(_phrases(value)))
        elif isinstance(value, dict):
            yield f"{words} " + ", ".join(f"{axis} = {brief(v)}" for axis, v in value.items())
        else:
            yield f"{words} {brief(value)}"


def _sentence(entry: Entry) -> str:
    return "; ".join(_phrases(entry))


def model_tables(model: CaseModel, summary: Entry) -> list[Table]:
    def chosen(name: str, entry: Any) -> str:
        group = None if entry.group in (None, name) else f"group {brief(entry.group)}"
        return getattr(entry, "where", None) or group or ""

    def data(domain: Any) -> str:
        return _sentence(_given(model, domain, "material", "method", "degree", "tau"))

    used = {domain.material for domain in model.domains.values()}
    materials = [[n, _sentence(_given(model, m))] for n, m in model.materials.items() if n in used]
    domains = [
        [name, d.material, own["method"].upper(), own["degree"], chosen(name, d), data(d)]
        for name, d in model.domains.items()
        for own in [summary["domains"][name]]
    ]
    conditions = [
        [name, _sentence(_given(model, entry)) or "free", chosen(name, entry)]
        for name, entry in (*model.boundaries.items(), *model.points.items())
    ]
    joints = [
        [
            " and ".join(joint.between or ["faces"]),
            _sentence(_given(model, joint, "between")) or "tied",
            chosen("", joint),
        ]
        for joint in model.interfaces
    ]
    keys = {"thickness", "gravity", "spin", "floating", "reference_temperature", "exact"}
    whole = _given(model, model, *(type(model).model_fields.keys() - keys))
    others = [
        [key.replace("_", " "), _sentence(v) if isinstance(v, dict) else v]
        for key, v in whole.items()
    ]
    return [
        (["Material", "constants"], materials),
        (["Domain", "material", "method", "degree", "where", "data"], domains),
        (["Support or load", "condition", "where"], conditions),
        (["Joint", "kind", "where"], joints),
        (["Whole body", "value"], [[key, "yes" if v is True else v] for key, v in others]),
        (["Parameter", "value"], [list(pair) for pair in model.parameters.items()]),
    ]


def _vector(value: Any, dim: int) -> np.ndarray:
    """What is missing or varies counts as zero."""
    items = [value.get(axis) for axis in "xyz"[:dim]] if isinstance(value, dict) else value
    items = items if isinstance(items, list) else [None] * dim
    return np.array([item if isinstance(item, float) else 0.0 for item in items])


def _push(entry: Entry, dim: int) -> np.ndarray | float:
    turned = "axes" in entry or "cylinder" in entry
    for key in ("force", "traction", "displacement")[: 3 - turned]:
        if (vector := _vector(entry.get(key), dim)).any():
            return vector
    inward = [entry[key] for key in ("pressure", "heat_flux", "heat_flow") if key in entry]
    return inward[0] if inward and isinstance(inward[0], float) else 0.0


def _inside(piece: Piece, rows: np.ndarray, xi: np.ndarray) -> dict[str, np.ndarray]:
    return {"inside": piece.geometry[rows].map(0.9 * xi + 0.1 * piece.geometry.shape.centre)}


def _marks(scene: Scene, model: CaseModel) -> Iterator[Mark]:
    solution, dim = scene.solution, scene.solution.physics.dim

    def dot(x: Any) -> Skin:
        return Skin({"x": np.atleast_2d(x).astype(float)}, np.arange(np.size(x) // dim)[:, None])

    for index, (name, entry) in enumerate((*model.boundaries.items(), *model.points.items())):
        given = _given(model, entry, "at")
        if index >= len(model.boundaries):
            skins = [dot(solution.points[name])] if name in solution.points else []
        else:
            faces = solution.boundaries.get(name, np.empty((0, 4), dtype=int))
            cuts = scene.cuts if dim == 3 else max(scene.cuts, 4)
            skins = sampled(list(among(solution.pieces, faces)), cuts, _inside)
        if skins:
            acts, notes = given | given.get("rigid", {}), tuple(_phrases(given))[:3]
            held = bool(acts.keys() & _HOLDS)
            yield Mark(name, joined(skins), colour(STRONG, index), notes, held, _push(acts, dim))
    for stuff in scene.materials:
        yield Mark(stuff.name, scene.part(stuff, cut=False), None, ("material",))
    for name, probe in model.probes.items():
        yield Mark(name, dot(probe.at), _GREY, ("probe",))
    for name, line in model.lines.items():
        steps = np.arange(0, 40, 2)[:, None] + [0, 1]  # dashes
        skin = Skin({"x": np.linspace(line.start, line.end, 40)}, steps)
        yield Mark(name, skin, _GREY, ("line",))


def model_pictures(scene: Scene, model: CaseModel) -> list[Callable[[Target], None]]:
    """What draws each: from both sides, in 3D."""
    skin, physics = scene.part(cut=False), scene.solution.physics
    marks = [mark for mark, _ in zip(_marks(scene, model), range(_MOST_MARKS))]
    colours = np.empty((len(scene.solution.domains), 3))
    for index, stuff in enumerate(sorted(scene.materials, key=lambda stuff: stuff.rubber)):
        colours[list(stuff.domains)] = colour(PALE, index)
    cameras = [scene.camera, scene.camera.opposite()][: physics.dim - 1]
    slender = np.divide(*Frame(scene.camera, [skin["x"]], np.full(2, 720)).size) > 1.7
    # In 2D the signs need a margin between the body and its axes.
    room, margin = (
        ([1300, 900], 0.1) if physics.dim == 2 else ([1100 if slender else 720, 720], 0.02)
    )
    frames = [Frame(camera, [skin["x"]], np.array(room), margin) for camera in cameras]

    def draw(view: Marked, target: Target) -> None:
        size = room_for(view.frame, marks)
        with canvas(target, *size / DPI) as figure:
            view.draw(figure, size / 2, physics.axisymmetric)

    return [partial(draw, view) for view in marked(frames, skin, colours, marks, through=True)]
