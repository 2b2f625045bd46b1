"""What further solves on one Operator cost, beside a single run. Times are from start to exit."""

import argparse
import subprocess
import sys
import tempfile
import time

from measure import ENVIRONMENT, Run, beam, header, measure, row, warm_up
from round_mount import mount


def settings(*pairs: str) -> Run:
    return [f"--set={pair}" for pair in pairs]


def sweep(run: Run) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "cghdg_cli", "sweep", *run, "-q", "-o", "results"]
        command.append("--set=output.plot=false")  # as in the single run
        start = time.perf_counter()
        subprocess.run(command, cwd=folder, env=ENVIRONMENT, check=True, capture_output=True)
        return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=float, default=4, help="of the mount's cells")
    parser.add_argument("--repeats", type=int, default=2, help="the best time of each counts")
    options = parser.parse_args()
    header("Job", "Beside", "Unknowns", "Its time, s", "The job's, s", "Ratio")
    warm_up()

    def compare(job: str, beside: str, single: Run, several: Run, swept: bool = False) -> None:
        turns = [
            (measure(single), sweep(several) if swept else measure(several)["wall"])
            for _ in range(options.repeats)
        ]
        one, many = min(r["wall"] for r, _ in turns), min(seconds for _, seconds in turns)
        figures = f"{turns[0][0]['unknowns']:,}", f"{one:.1f}", f"{many:.1f}", f"{many / one:.1f}"
        row(job, beside, *figures)

    direct, iterative = settings("solver.name=direct"), settings("solver.name=iterative")
    one = beam(8, "cg", 2) + direct
    tractions = [[0, -1e-3 * load, 0] for load in range(1, 7)]
    six = one + settings(f"study={{vary: {{boundaries.top.traction: {tractions}}}}}")
    compare("Six tractions on `beam_cg`", "one", one, six, swept=True)
    with tempfile.TemporaryDirectory() as folder:
        part = mount(options.size, folder)
        plate = "displacement: [0, 0, -1], rotation: [0, 0, 0], stiffness: true"
        probed = f"boundaries.top={{rigid: {{{plate}}}}}"
        for name, solver in (("direct", direct), ("iterative", iterative)):
            run = part + solver
            compare(f"The mount's 6 × 6 stiffness, {name}", "one load", run, run + settings(probed))
        dense = "materials.steel.density=7.85e-9", "materials.rubber.density=1.1e-9"
        modes = part + settings(*dense, "modes=10")
        compare("Ten modes of the mount", "statics, direct", part + direct, modes)
        near, exact = (
            part + settings(f"materials.rubber={{E: 3, nu: {nu}}}") for nu in (0.4999, 0.5)
        )
        compare("The mount at ν = 0.5", "ν = 0.4999", near, exact)


if __name__ == "__main__":
    main()
