"""Run the paper's studies and the test of the error bars, and put them into verification.md.

    python docs/regenerate_verification.py [STUDY ...]

A table goes between the comments `<!-- STUDY -->` and `<!-- end -->`.
"""

import csv
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from PIL import Image

from cghdg_cli.output.files.tables import markdown_text

DOCS = Path(__file__).parent
Row = dict[str, str]
Table = tuple[list[str], list[list[str]]]


def cghdg(command: str, study: str, folder: Path) -> None:
    case = DOCS.parent / "cases" / f"{study}.yaml"
    arguments = [sys.executable, "-m", "cghdg_cli", command, str(case), "-q", "-o", str(folder)]
    subprocess.run(arguments, check=True)


def keep_figure(source: Path, name: str) -> None:
    """With a palette, which makes the file a third of the size."""
    (DOCS / "figures").mkdir(exist_ok=True)
    with Image.open(source) as image:
        small = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1)
    small.save(DOCS / "figures" / f"{name}.png", optimize=True)


def grouped(rows: list[Row], *keys: str) -> dict[tuple[str, ...], list[Row]]:
    groups: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    return groups


def orders(rows: list[Row], keys: list[str], errors: dict[str, str]) -> Table:
    """Errors and orders on the finest mesh that has all the orders."""
    header = [*keys, "cells"] + [text for name in errors.values() for text in (name, "order")]
    lines = []
    for names, group in grouped(rows, *keys).items():
        row = [row for row in group if all(row[f"{error}_rate"] for error in errors)][-1]
        lines.append([*names, f"{int(row['cells']):,}"])
        for error in errors:
            lines[-1] += [
                f"{float(row[f'{error}_error']):.2e}",
                f"{float(row[f'{error}_rate']):.2f}",
            ]
    return header, lines


def heat_square(rows: list[Row]) -> Table:
    return orders(rows, ["k"], {"cg_temperature": "CG half", "hdg_temperature": "HDG half"})


def gamma_sweep(rows: list[Row]) -> Table:
    lines = []
    for (k,), group in grouped(rows, "k").items():
        errors = {float(row["gamma"]): float(row["temperature_error"]) for row in group}
        bound = int(k) * (int(k) + 1)
        under = [error / errors[100] for gamma, error in errors.items() if gamma <= bound]
        over = [error / errors[100] for gamma, error in errors.items() if gamma >= 2 * bound]
        spans = [f"{min(ratios):.2f} to {max(ratios):.2f}" for ratios in (under, over)]
        lines.append([k, str(bound), f"{errors[100]:.2e}", *spans])
    return [
        "k",
        "bound",
        "error at γ = 100",
        "ratio under the bound",
        "from twice the bound",
    ], lines


def elastic_square(rows: list[Row]) -> Table:
    errors = {"displacement": "u", "displacement_post": "post-processed", "stress": "stress"}
    return orders(rows, ["variant", "k"], errors)


def general_square(rows: list[Row]) -> Table:
    errors = {"displacement_post": "post-processed u", "stress": "stress"}
    return orders(rows, ["variant", "k"], errors)


def cook(rows: list[Row]) -> Table:
    groups = grouped(rows, "poisson", "variant")
    cells = [f"{int(row['cells']):,} cells" for row in next(iter(groups.values()))]
    lines = [
        [*names, *(f"{float(row['tip_displacement_y']):.2f}" for row in group)]
        for names, group in groups.items()
    ]
    return ["ν", "variant", *cells], lines


def beam(rows: list[Row]) -> Table:
    lines = []
    for row in rows:
        lines.append([row["variant"], f"{int(row['cells']):,}", f"{int(row['unknowns']):,}"])
        for column, true in (("midspan_displacement_y", -0.2234), ("middle_moment_x", 0.0325)):
            value = float(row[column])
            lines[-1] += [f"{value:.4f}", f"{100 * abs(value / true - 1):.1f} %"]
    return ["variant", "cells", "unknowns", "deflection", "error", "moment", "error"], lines


STUDIES: dict[str, tuple[str, Callable[[list[Row]], Table]]] = {
    "heat_square": ("convergence", heat_square),
    "gamma_sweep": ("sweep", gamma_sweep),
    "elastic_square": ("convergence", elastic_square),
    "cook": ("convergence", cook),
    "beam": ("sweep", beam),
    "general_square": ("convergence", general_square),
}
NAMES = [*STUDIES, "error_bars"]
PICTURED = ("cook", "beam")


def study_table(study: str, folder: Path) -> str:
    command, table = STUDIES[study]
    cghdg(command, study, folder)
    keep_figure(folder / f"{command}.png", study)
    if study in PICTURED:
        cghdg("run", study, folder)
        keep_figure(folder / "solution.png", f"{study}_solution")
    with (folder / f"{command}.csv").open(encoding="utf-8", newline="") as file:
        return markdown_text(*table(list(csv.DictReader(file))))


def regenerate(study: str, folder: Path) -> None:
    if study in STUDIES:
        text = study_table(study, folder)
    else:
        script = DOCS.parent / "benchmarks" / f"{study}.py"
        text = subprocess.check_output([sys.executable, script], encoding="utf-8").rstrip() + "\n"
    page = DOCS / "verification.md"
    before, _, after = re.split(
        rf"(?<=<!-- {study} -->\n)(.*?)(?=<!-- end -->)",
        page.read_text("utf-8"),
        maxsplit=1,
        flags=re.DOTALL,
    )
    page.write_text(f"{before}\n{text}\n{after}", encoding="utf-8", newline="\n")


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"There is no study {', '.join(unknown)}. The studies are: {', '.join(NAMES)}.")
    for name in sys.argv[1:] or NAMES:
        print(name, flush=True)
        with tempfile.TemporaryDirectory() as temporary:
            regenerate(name, Path(temporary))
