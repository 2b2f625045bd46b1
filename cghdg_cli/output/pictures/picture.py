"""The pictures of a run, and the fields that they show."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cghdg_cli.output.pictures.canvas import Target
from cghdg_cli.output.pictures.charts import draw_charts
from cghdg_cli.output.pictures.curves import MOST_LINES, accuracy_charts, line_charts
from cghdg_cli.output.pictures.panels import Panel, draw_panels, framed, painted
from cghdg_cli.output.viewing.scales import make_scale
from cghdg_cli.output.viewing.scene import FIELDS, SHIFT, Scene, Stuff
from cghdg_cli.output.viewing.view import Frame, View


@dataclass(frozen=True)
class Subject:
    field: str
    stuff: Stuff | None = None  # None: the whole body
    cut: bool = False


def _sentence(*notes: str) -> str:
    text = "; ".join(filter(None, notes))
    return text[:1].upper() + text[1:]


def subjects(scene: Scene, every: bool = False) -> Iterator[Subject]:
    """The main ones. `every` adds those that only a report has room for."""
    physics, cut = scene.solution.physics, scene.can_cut
    materials = scene.materials if len(scene.materials) > 1 else [None]
    yield Subject(physics.field)
    if materials == [None] and not scene.materials[0].rubber and cut:
        yield Subject(physics.intensity)  # a stiff part's peak is on its outside
    if cut and (every or physics.components == 1 or len(materials) == 1):
        yield Subject(physics.field, None, True)
    if scene.solution.heat:
        yield Subject("temperature", None, cut)
    for stuff, own in zip(materials, scene.materials):
        fields = ["principal_strain", "pressure"] * own.rubber
        fields += [physics.intensity] * (every or not own.rubber)
        fields += ["flux_magnitude"] * (every and bool(scene.solution.heat))
        # The cut must not take a material away altogether.
        opened = cut and len(scene.part(stuff, cut).simplices) > 0
        yield from (Subject(field, stuff, opened) for field in fields)


class Painter:
    """Paints a scene's fields on its deformed shape. Panels that show one part share its view."""

    def __init__(self, scene: Scene, zoom: float = 1.0) -> None:
        self.scene, self.x = scene, scene.skin["x"]
        if scene.magnification:
            self.x = self.x + scene.magnification * scene.skin[SHIFT]
        self.frame = framed(scene.camera, [scene.skin["x"], self.x], zoom)
        self._views: dict[tuple[Stuff | None, bool], View] = {}
        self._shadows: dict[tuple[Frame, bool, bool], np.ndarray] = {}

    def view(self, stuff: Stuff | None = None, cut: bool = False) -> View:
        """A material that is a small part of the body is seen from close by."""
        if (stuff, cut) not in self._views:
            part, frame = self.scene.part(stuff, cut), self.frame
            if stuff and len(part.simplices):
                frame = frame.closer(self.x[part.simplices.ravel()])
            self._views[stuff, cut] = frame.look(part, self.x)
        return self._views[stuff, cut]

    def _shadow(self, frame: Frame, cut: bool, moved: bool) -> np.ndarray:
        if (frame, cut, moved) not in self._shadows:
            x = self.x if moved else self.scene.skin["x"]
            self._shadows[frame, cut, moved] = frame.shadow(self.scene.part(cut=cut), x)
        return self._shadows[frame, cut, moved]

    def panel(self, subject: Subject) -> Panel:
        scene, (field, stuff, cut) = self.scene, vars(subject).values()
        view, scale, ghost = self.view(stuff, cut), scene.scale(field, stuff), None
        # Behind one material stand the others, and behind the whole its shape at rest.
        if stuff or (subject == Subject("displacement") and scene.magnification):
            ghost = self._shadow(view.frame, cut, bool(stuff))
        colours = scale.colours[scale.bands(view.at(scene.skin[field]))]
        title = f"{stuff.name}: {FIELDS[field].title}" if stuff else _sentence(FIELDS[field].title)
        title += ", cut open" * (cut and not stuff)
        return Panel(title, scale.words(), view.frame, painted(view, colours, ghost), scale)

    def caption(self) -> str:
        scene, size = self.scene, self.scene.magnification
        shown = "to scale" if size == 1 else f"× {size:g}"
        return _sentence(
            (scene.solution.physics.model or "").replace("_", " "),
            f"deformation {shown}" * bool(size),
            scene.camera.stretch_words(),
            f"cut {scene.plane.words}" if scene.plane and scene.can_cut else "",
        )

    def draw(self, shown: list[Subject], target: Target, title: str | None = None) -> None:
        """Without a title, the sheet has no head."""
        head = None if title is None else (title, self.caption())
        ring = self.scene.solution.physics.axisymmetric
        draw_panels([self.panel(subject) for subject in shown], target, head, ring)

    def error_subjects(self) -> list[Subject]:
        """None, if there is no error to show."""
        if "indicator" not in self.scene.fields or not self.scene.scale("indicator").limits[1]:
            return []
        return [Subject("indicator", None, cut) for cut in (False, True)[: 1 + self.scene.can_cut]]


def mode_panels(scene: Scene, zoom: float = 0.75) -> list[Panel]:
    """Each shape, coloured by how far it moves, before the body at rest."""
    skin, panels = scene.part(cut=False), []
    shapes = [skin["x"] + scene.camera.magnification(skin, n) * skin[n] for n in scene.modes]
    frame = framed(scene.camera, [skin["x"], *shapes], zoom)
    ghost, scale = frame.shadow(skin, skin["x"]), make_scale(np.array([0, 1]), 0, "viridis")
    for name, x, entry in zip(scene.modes, shapes, scene.solution.summary["modes"]):
        view, size = frame.look(skin, x), np.linalg.norm(skin[name], axis=1)
        colours = scale.colours[scale.bands(view.at(size / (size.max() or 1)))]
        note = f"frequency {entry['frequency']:.5g}"
        panels.append(Panel(name.capitalize(), note, frame, painted(view, colours, ghost)))
    return panels


def _draw_modes(scene: Scene, target: Target, title: str) -> None:
    summary = scene.solution.summary
    count, shown = len(summary["modes"]), len(scene.modes)
    caption = _sentence(
        f"the first {shown} of {count} modes" * (shown < count),
        "yellow moves most, and the body at rest is grey",
        scene.camera.stretch_words(),
    )
    draw_panels(mode_panels(scene), target, (title, caption), scene.solution.physics.axisymmetric)


def draw_run(scene: Scene, folder: Path, title: str) -> None:
    painter, summary = Painter(scene), scene.solution.summary
    painter.draw(list(subjects(scene)), folder / "solution.png", title)
    if shown := painter.error_subjects():
        estimate = f"Estimated energy error: {100 * (summary.get('energy_error') or 0):.2g} %"
        painter.draw(shown, folder / "error.png", estimate)
    if scene.modes:
        _draw_modes(scene, folder / "modes.png", title)
    if lines := list(summary["lines"].items())[:MOST_LINES]:
        draw_charts(title, [line_charts(*line) for line in lines], folder / "lines.png")
    if (summary.get("accuracy") or {}).get("quantities"):
        draw_charts(title, [accuracy_charts(summary["accuracy"], 2)], folder / "accuracy.png")
