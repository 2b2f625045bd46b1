"""A curved part and a thin-layered one, or the cases that are given, with each choice of solver."""

import argparse
import tempfile
from pathlib import Path

from measure import Run, cook, fastest, header, measure, row, warm_up
from round_mount import mount

NO_MKL = {"PYPARDISO_MKL_RT": "hidden"}


def compare(name: str, run: Run, repeats: int, baseline: Path | None) -> None:
    ways = {
        "auto": ("auto", {}),
        "direct": ("direct", {}),
        "iterative": ("iterative", {}),
        "pardiso": ("direct", {"CGHDG_DIRECT": "pardiso"}),
        "no MKL": ("auto", NO_MKL),
    }
    # In turns, so that a slow spell of the machine meets them all.
    turns = [
        [measure(run, f"--set=solver.name={solver}", env=env) for solver, env in ways.values()]
        for _ in range(repeats)
    ]
    auto, _, iterative, *_ = results = [fastest(each) for each in zip(*turns)]
    compared = []
    if baseline:
        old = measure(run, env={"PYTHONPATH": str(baseline.resolve())})
        ours, theirs = (
            max(abs(f) for b in r["boundaries"].values() for f in b["force"]) for r in (auto, old)
        )
        compared = [
            f"{old['work']:.1f}",
            f"{old['work'] / auto['work']:.1f}×",
            f"{abs(ours / theirs - 1):.0e}",
        ]
    times = (f"{result['work']:.1f}" for result in results)
    counts = f"{auto['unknowns']:,}", auto["solver"]["name"], iterative["solver"]["iterations"]
    row(name, *counts, *times, *compared)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", type=Path)
    parser.add_argument("--baseline", type=Path, help="another checkout, to run once beside this")
    parser.add_argument("--repeats", type=int, default=2, help="the best time of each counts")
    options = parser.parse_args()
    times = "`auto`, s", "`direct`, s", "`iterative`, s", "PARDISO, s", "`auto` without MKL, s"
    compared = ["Baseline, s", "Speed-up", "Forces differ by"] * bool(options.baseline)
    header("Part", "Unknowns", "`auto` takes", "Iterations", *times, *compared)
    warm_up()
    with tempfile.TemporaryDirectory() as folder:
        runs = {path.stem: [str(path.resolve())] for path in options.cases} or {
            "Mount": mount(2.5, folder),
            "Pad": [str(Path(__file__).resolve().parent / "parts" / "pad.yaml")],
            "Cook, 192 × 192": cook(192, "hdg", 2),
        }
        for name, run in runs.items():
            compare(name, run, options.repeats, options.baseline)


if __name__ == "__main__":
    main()
