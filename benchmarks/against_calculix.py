"""CalculiX's test decks, as meshed, here and in CalculiX.

    python benchmarks/against_calculix.py [FOLDER [NAME...]]

It needs `ccx` on the path, and the decks: on Debian, the packages calculix-ccx and
calculix-ccx-test. The difference is the largest over all nodes and steps, as a share of the step's
largest displacement or temperature; or the largest relative one among the frequencies.
"""

import gzip
import re
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from cghdg_cli import Case, CghdgError, InputError, solve
from cghdg_cli.deck.opening import open_steps
from cghdg_cli.deck.reading.deck import Deck
from cghdg_cli.formats.abaqus.sets import NODES

TESTS = Path("/usr/share/doc/calculix-ccx-test/examples/test")
# CalculiX's other elements integrate less, lack our nodes inside faces, or are layers of 3D cells.
SAME = {"C3D4", "C3D8", "C3D10"}
OUTPUT = re.compile(r"^\*(NODE|EL|FACE) *(PRINT|FILE).*\n(?:(?!\*[^*]).*\n)*", re.M | re.I)
STEP, END = (re.compile(rf"^\*{word}\b", re.M | re.I) for word in ("STEP", "END ?STEP"))


def reference(path: Path, labels: np.ndarray, cases: list[Case]) -> list[np.ndarray]:
    """For each step, CalculiX's field at these nodes, or its frequencies."""
    listed = "".join(f"{label}\n" for label in labels)
    text = OUTPUT.sub("", path.read_text(encoding="latin-1"))
    *steps, _ = END.split(STEP.sub(f"*NSET,NSET=COMPARED\n{listed}*STEP", text, count=1))
    found = []
    for count, case in enumerate(cases, 1):
        field = "NT" if case.model.physics == "heat" else "U"
        request = f"*NODE PRINT,NSET=COMPARED,GLOBAL=YES\n{field}\n" * (not case.model.modes)
        job = path.with_name("job.inp")
        job.write_text(
            "*END STEP".join(steps[:count]) + f"{request}*END STEP\n", encoding="latin-1"
        )
        subprocess.run(["ccx", job.stem], cwd=job.parent, capture_output=True, check=True)
        printed = job.with_suffix(".dat").read_text()
        if case.model.modes:
            table = printed.split("E I G E N V A L U E")[-1].split("P A R T I C")[0]
            found.append(np.loadtxt(re.findall(r"^ +\d+ .*", table, re.M), ndmin=2)[:, 3])
        else:
            rows = re.findall(r"^ +\d+ .*", printed, re.M)[-len(labels) :]
            found.append(np.loadtxt(rows, ndmin=2)[:, 1:])
    return found


def compare(path: Path) -> tuple[str, float, bool]:
    """The elements, the difference, and whether the run warned."""
    cases = open_steps(path, {}, "", as_meshed=True)
    solutions = [solve(case, threads=1) for case in cases]
    deck, worst = Deck(path), 0.0
    numbering = deck.root.numbering[NODES]
    used = deck.in_cells[numbering.targets]
    for theirs, solution in zip(reference(path, numbering.labels[used], cases), solutions):
        if modes := solution.summary.get("modes"):
            ours = np.array([mode["frequency"] for mode in modes])
            worst = max(worst, np.abs(ours / theirs - 1).max())
        else:
            ours = solution.evaluate(deck.points[numbering.targets[used]])[solution.physics.field]
            ours = ours.reshape(len(theirs), -1)
            miss = np.linalg.norm(ours - theirs[:, : ours.shape[1]], axis=1).max()
            worst = max(worst, miss / (np.linalg.norm(theirs, axis=1).max() or 1))
    return ", ".join(deck.types), worst, any(each.summary["warnings"] for each in solutions)


def main(source: Path, names: list[str]) -> None:
    verdicts: Counter[str] = Counter()
    print("| Deck | Elements | Difference | Limit | |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for file in source.iterdir():
            if file.is_file() and ".ref" not in file.suffixes:
                data = (
                    gzip.decompress(file.read_bytes())
                    if file.suffix == ".gz"
                    else file.read_bytes()
                )
                Path(folder, file.name.removesuffix(".gz")).write_bytes(data)
        for path in sorted(Path(folder).glob("*.inp")):
            if names and path.stem not in names:
                continue
            try:
                elements, difference, warned = compare(path)
            except CghdgError as error:
                by_name = isinstance(error, InputError) and "is not supported" in str(error)
                verdicts["refused by name" if by_name else "refused otherwise"] += 1
                if names or not by_name:
                    print(f"{path.stem}: {error}".replace(f"{folder}/", ""), file=sys.stderr)
                continue
            limit = 0.001 if set(elements.split(", ")) <= SAME else 0.03
            verdict = "agrees" if difference <= limit else "differs" + ", and warns" * warned
            verdicts[verdict] += 1
            row = path.stem, elements, f"{difference:.3%}", f"{limit:.1%}", verdict
            print(f"| {' | '.join(row)} |", flush=True)
    print("\n" + "; ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common()))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else TESTS, sys.argv[2:])
