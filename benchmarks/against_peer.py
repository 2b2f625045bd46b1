"""Time five problems, beside NGSolve's times for the same discrete problems.

Another peer is any script that takes a problem's name and prints one line of JSON, with `seconds`
(from the mesh's arrays to the solution in every cell) and `loaded_side_mean_uy`.
"""

import argparse
from pathlib import Path

from measure import GRIDS, ask, fastest, header, measure, row, warm_up

NGSOLVE = Path(__file__).with_name("ngsolve_grids.py")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(GRIDS), help=", ".join(GRIDS))
    parser.add_argument("--peer", type=Path, default=NGSOLVE, help="the peer's timing script")
    parser.add_argument("--repeats", type=int, default=3, help="the best time of each counts")
    options = parser.parse_args()
    columns = ["Problem", "Unknowns", "Solver", "Assemble, s", "Solve, s", "The rest, s", "GB"]
    header(*columns, "Peer, s", "Speed-up", "Answers differ by")
    warm_up()
    for name in options.names:
        run, side = GRIDS[name]
        # In turns, so that a slow spell of the machine meets both.
        turns = [(measure(run), ask(options.peer, name)) for _ in range(options.repeats)]
        ours = fastest(ours for ours, _ in turns)
        peer = min((peer for _, peer in turns), key=lambda result: result["seconds"])
        difference = abs(ours["boundaries"][side]["mean"][1] / peer["loaded_side_mean_uy"] - 1)
        seconds = ours["seconds"]
        rest = seconds["mesh"] + seconds["postprocess"] + seconds["write"]
        figures = seconds["assemble"], seconds["solve"], rest, ours["gigabytes"]
        row(
            f"`{name}`",
            f"{ours['unknowns']:,}",
            ours["solver"]["name"],
            *(f"{value:.2f}" for value in figures),
            f"{peer['seconds']:.1f}",
            f"{peer['seconds'] / ours['work']:.1f}×",
            f"{difference:.0e}",
        )


if __name__ == "__main__":
    main()
