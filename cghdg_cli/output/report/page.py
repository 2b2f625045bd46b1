"""The report: what it holds, in the order that a reader wants it."""

import base64
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from importlib.resources import files
from io import BytesIO
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markdown_it import MarkdownIt
from markupsafe import Markup
from PIL import Image, ImageOps

from cghdg_cli.errors import InputError
from cghdg_cli.output.digest import Table, percent, summary_sentences, summary_tables
from cghdg_cli.output.files.folder import SIGNATURE, replacing
from cghdg_cli.output.files.tables import brief, printable
from cghdg_cli.output.pictures.canvas import Target
from cghdg_cli.output.pictures.charts import Chart, draw_charts
from cghdg_cli.output.pictures.curves import MOST_LINES, accuracy_charts, line_charts
from cghdg_cli.output.pictures.panels import draw_panels
from cghdg_cli.output.pictures.picture import Painter, Subject, mode_panels, subjects
from cghdg_cli.output.report.answers import cards, verdict
from cghdg_cli.output.report.model import model_pictures, model_tables
from cghdg_cli.output.report.stored import STUDIES, Run, read_run, read_steps
from cghdg_cli.output.report.turning import view_data
from cghdg_cli.output.viewing.scene import FIELDS, Scene
from cghdg_cli.physics.heat import heat
from cghdg_cli.results.solution import Solution
from cghdg_cli.version import __version__

Picture = tuple[str, str, int]  # what it shows, its PNG in base64, and its width
_MOST_STEP_PICTURES = 8
_KEYS = {
    "elasticity": "Triangles are supports, black arrows are loads, and white ones are motions.",
    "heat": "Arrows are prescribed flows of heat.",
}
_SECTIONS = {  # of the summary's tables; the others are answers
    **dict.fromkeys(("Boundary", "Moment on", "Point", "Interface"), "forces"),
    "L2 error": "errors",
}


def _picture(words: str, draw: Callable[[Target], Any], cropped: bool = False) -> Picture:
    """With 256 colours it is a third of the size, and looks the same."""
    drawn, small = BytesIO(), BytesIO()
    draw(drawn)
    image = Image.open(drawn).convert("RGB")
    if cropped:
        image = ImageOps.expand(image.crop(ImageOps.invert(image).getbbox()), 12, "white")
    image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(small, "png")
    return words, base64.b64encode(small.getvalue()).decode(), image.width


def _stored(path: Path, words: str) -> list[Picture]:
    with suppress(OSError):
        return [_picture(words, lambda target: target.write(path.read_bytes()))]  # type: ignore[union-attr]
    return []


def _charts(charts: Iterable[Chart]) -> list[Picture]:
    return [_picture(f"{c.title}: {c.y_label}", partial(draw_charts, "", [[c]])) for c in charts]


def _shown(tables: Iterable[Table]) -> list[Table]:
    """As text, without the columns that no row fills."""
    shown = []
    for header, rows in tables:
        columns = [list(map(brief, column)) for column in zip(header, *rows)]
        if lines := list(zip(*(column for column in columns if any(column[1:])))):
            shown.append((list(lines[0]), list(map(list, lines[1:]))))
    return shown


def _digests(run: Run) -> list[dict[str, Any]]:
    """The tables and the sentences, by section: of the run, or of its stress and then its heat."""
    moduli = [region.material.modulus for region in run.solution.domains] if run.solution else [0]
    solves, digests = [("", run.summary, run.physics, min(moduli))], []
    if "heat" in run.summary:
        conduction = heat(run.physics.dim, run.physics.model if run.physics.axisymmetric else None)
        solves = [("Stress", *solves[0][1:]), ("Heat", run.summary["heat"], conduction, 0)]
    for name, summary, physics, modulus in solves:
        *facts, balance = summary_sentences(summary, physics, modulus)
        tables = summary_tables(summary, physics, modulus)
        digest = {"name": name, "facts": " ".join(facts), "balance": balance, "tables": tables}
        for section in ("answers", "forces", "errors"):
            own = (t for t in tables if _SECTIONS.get(t[0][0], "answers") == section)
            digest[section] = _shown(own)
        digests.append(digest)
    return digests


def _history(accuracy: dict[str, Any]) -> Table:
    rows = [
        [
            number,
            step["cells"],
            step["unknowns"],
            percent(step["energy_error"] or 0),
            ", ".join(f"{name} {degree}" for name, degree in step["degrees"].items()),
            brief(step["seconds"], 3),
        ]
        for number, step in enumerate(accuracy["steps"], 1)
    ]
    return ["Solve", "cells", "unknowns", "energy error", "degrees", "seconds so far"], rows


def _drawn(run: Run) -> dict[str, Any]:
    """All that needs the fields. Without them, the run's own pictures have to do."""
    if not run.solution:
        names = {"fields": "solution", "modes": "modes", "indicators": "error"}
        own = {key: _stored(run.folder / f"{name}.png", key) for key, name in names.items()}
        return own | dict.fromkeys(("sketches", "view", "caption"), "")
    model = run.case.model if run.case else None
    scene = Scene(run.solution, model)
    painter, ring = Painter(scene, zoom=1.1), run.physics.axisymmetric

    def painted(shown: Iterable[Subject]) -> list[Picture]:
        return [_picture(FIELDS[s.field].title, partial(painter.draw, [s])) for s in shown]

    panels = mode_panels(scene) if scene.modes else []
    sketches = model_pictures(scene, model) if model else []
    loaded = bool(scene.magnification) or "temperature" in scene.fields
    stretch = scene.camera.stretch_words()
    return {
        "sketches": [_picture("The part, with its supports and loads", d, True) for d in sketches],
        "key": _KEYS[run.physics.name] + f" With {stretch}." * bool(stretch),
        "view": view_data(scene),
        "caption": painter.caption() if loaded else "No load acts, so the static fields are zero.",
        "fields": painted(subjects(scene, every=True) if loaded else []),
        "modes": [_picture(p.title, partial(draw_panels, [p], ring=ring)) for p in panels],
        "indicators": painted(painter.error_subjects()),
    }


def _run(run: Run) -> dict[str, Any]:
    summary, digests, physics = run.summary, _digests(run), run.physics
    accuracy, solver = summary.get("accuracy"), summary["solver"]
    kind = "thermoelasticity" if "heat" in summary else physics.name
    known = run.case or run.solution
    model = f", {physics.model.replace('_', ' ')}" if physics.model and known else ""
    iterations = f" in {solver['iterations']} iterations" * bool(solver["iterations"])
    cad = [[p["file"], p["length_unit"], p["size"], p["scale"]] for p in summary.get("cad", ())]
    given = model_tables(run.case.model, run.summary) if run.case else []
    lines = list(summary["lines"].items())[:MOST_LINES]
    return {
        "heading": f"{physics.dim}D {kind}{model}: "
        f"{summary['cells']:,} cells, {summary['unknowns']:,} unknowns",
        "cards": cards(run, digests[0]["tables"]),
        "verdict": verdict(summary),
        "warnings": summary["warnings"],
        "digests": digests,
        "gaps": run.gaps,
        "model": _shown([*given, (["CAD file", "unit of length", "cell size", "scale"], cad)]),
        "case": run.text,
        "lines": [(name, _charts(line_charts(name, line))) for name, line in lines],
        "history": _charts(accuracy_charts(accuracy, 5) if accuracy else []),
        "solves": _shown([_history(accuracy)] if accuracy else []),
        "solver": f"The {solver['name']} solver ({solver['backend']}) reached a backward error of "
        f"{solver['residual']:.0e}{iterations}. The run took {summary['seconds']['total']:.3g} s.",
        **_drawn(run),
    }


def _step(run: Run, drawn: bool) -> dict[str, Any]:
    name, digest = f"Step {run.folder.name[5:]}", _digests(run)[0]
    given = model_tables(run.case.model, run.summary) if run.case else []
    return {
        "name": name,
        "tables": _shown(t for t in given if t[0][0] in ("Support or load", "Whole body")),
        "cards": cards(run, digest["tables"]),
        "warnings": run.summary["warnings"],
        "fields": _stored(run.folder / "solution.png", name) if drawn else [],
    }


def _study(path: Path) -> dict[str, Any]:
    """From its Markdown, of which only the text, the lists and the tables count."""
    reader = MarkdownIt("zero").enable(["heading", "list", "table", "escape", "backticks"])
    first, _, text = path.read_text(encoding="utf-8-sig", errors="replace").partition("\n")
    text, _, doubts = text.replace(f"<!-- {SIGNATURE} -->", "").partition("\n## Warnings\n")
    html = reader.render(re.sub(r"(?m)^## ", "### ", text))
    html = html.replace("<table>", '<div class="table"><table>').replace(
        "</table>", "</table></div>"
    )
    unescaped = partial(re.sub, r"\\(.)", r"\1")
    plots = _stored(path.with_suffix(".png"), f"The plots of the {path.stem}")
    return {
        "kind": path.stem,
        "title": unescaped(first.removeprefix("# ").removesuffix(f": {path.stem}")),
        "warnings": [unescaped(line[2:]) for line in doubts.split("\n") if line],
        "tables": Markup(html),
        "plots": plots,
    }


def _plain(value: Any) -> Any:
    """No control character or half of a pair reaches the page."""
    if isinstance(value, str) and not isinstance(value, Markup) and not value.isprintable():
        return "\n".join(map(printable, value.split("\n")))
    return value


def _nothing(folder: Path) -> InputError:
    inner = sorted({path.parent for path in folder.glob("*/summary.json")})
    advice = f"Did you mean {inner[0]}?" if inner else "Give the folder that a run or study wrote."
    lack = "holds no results" if folder.is_dir() else "is not a folder"
    return InputError(f"{folder} {lack}. {advice}")


def write_report(
    folder: Path, target: Path | None = None, solution: Solution | None = None
) -> Path:
    """Of the run and the studies in a folder. The run's `solution` may be at hand."""
    run = read_run(folder, solution)
    studies = [_study(path) for kind in STUDIES if (path := folder / f"{kind}.md").is_file()]
    if not run and not studies:
        raise _nothing(folder)
    steps = read_steps(run) if run else []
    title = run.summary.get("title") if run else studies[0]["title"]
    jinja = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        finalize=_plain,
    )
    page = jinja.get_template("page.html").render(
        signature=SIGNATURE,
        version=__version__,
        title=title or folder.resolve().name,
        run=run and _run(run),
        steps=[_step(step, len(steps) <= _MOST_STEP_PICTURES) for step in steps],
        studies=studies,
        plotly=Markup(files("plotly").joinpath("package_data/plotly.min.js").read_text("utf-8")),
    )
    target, written = target or folder / "report.html", list[Path]()
    with replacing(target.parent, re.compile(re.escape(target.name)), written) as staging:
        (staging / target.name).write_text(page, encoding="utf-8", newline="\n")
    return written[0]
