"""All steps to 0.2 % on the round mount, beside one solve by NGSolve on a mesh graded by hand."""

import argparse
import tempfile
from pathlib import Path

from measure import ask, header, measure, row, warm_up
from round_mount import STIFFNESS, mount

PEER = Path(__file__).with_name("round_mount.py")
GOAL = "--set=accuracy={tolerance: 0.002, of: [boundaries.base.force.z]}"
GRADED = 10, 3, 3  # the size of the cells, the degree, and the layers at the rims


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", type=Path, help="another case of this mount, with its own mesh")
    parser.add_argument("--peer", type=Path, help="a script that takes SIZE DEGREE LAYERS")
    options = parser.parse_args()
    warm_up()
    with tempfile.TemporaryDirectory() as folder:
        own = [str(options.case.resolve())] if options.case else mount(10, folder)
        ours = measure(own, "--set=domains.rubber.tau=auto", GOAL)["accuracy"]
    peer = ask(options.peer, *GRADED) if options.peer else ask(PEER, "taylor_hood", *GRADED)
    (found,), last = ours["quantities"], ours["steps"][-1]
    header("Program", "Solves", "Unknowns", "Error", "Error bar", "Time, s", "Over NGSolve's")
    for name, solves, result, error, bar in (
        ("cghdg", len(ours["steps"]), last, found["value"] / STIFFNESS - 1, found["error"]),
        ("NGSolve", 1, peer, peer["error"], None),
    ):
        seconds = result["seconds"]
        row(
            *(name, str(solves), f"{result['unknowns']:,}", f"{error:+.2%}"),
            f"{bar / STIFFNESS:.2%}" if bar else "",
            *(f"{seconds:.1f}", f"{seconds / peer['seconds']:.1f}"),
        )


if __name__ == "__main__":
    main()
