"""The time from start to exit of some small cases, most of which goes into imports."""

import argparse
from pathlib import Path
from statistics import median

from measure import CASES, header, measure, row, warm_up


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", type=Path, help="another checkout, to run beside this")
    parser.add_argument("--repeats", type=int, default=15, help="the median counts")
    options = parser.parse_args()
    checkouts = [path.resolve() for path in (CASES.parent, options.baseline) if path]
    header("Case", "Pictures", "Start to exit, s", *["Over the baseline's"] * len(checkouts[1:]))
    warm_up()
    for name in ("cook.yaml", "cook_gmsh.yaml", "heat_square.yaml"):
        for plot in ("false", "true"):
            run, setting = [str(checkouts[-1] / "cases" / name)], f"--set=output.plot={plot}"
            turns = [
                [measure(run, setting, env={"PYTHONPATH": str(path)})["wall"] for path in checkouts]
                for _ in range(options.repeats)
            ]
            ratio = f"{median(walls[0] / walls[-1] for walls in turns):.2f}"
            seconds = f"{median(walls[0] for walls in turns):.2f}"
            row(f"`{name}`", plot, seconds, *[ratio] * len(checkouts[1:]))


if __name__ == "__main__":
    main()
