"""The time to find the round mount's stiffness within a given error.

cghdg starts from one coarse mesh and must decide for itself when to stop, and all its solves count.
The other programs go through a series of meshes, and only the first that is close enough counts.
"""

import shutil
import tempfile
from pathlib import Path

from measure import ask, header, measure, row, warm_up
from round_mount import STIFFNESS, mount

SCRIPT = Path(__file__).with_name("round_mount.py")
TOLERANCES = 0.01, 0.002
SERIES = {  # the size of the cells; for Taylor-Hood also the degree, and the layers at the rims
    "NGSolve, Taylor–Hood": [("taylor_hood", size, 3, 0) for size in (10, 7, 5, 4, 3, 2.5)],
    "NGSolve, Taylor–Hood, graded by hand": [
        ("taylor_hood", 10, degree, layers) for degree, layers in ((3, 1), (3, 2), (3, 3), (4, 3))
    ],
    "CalculiX, C3D10": [("calculix", size) for size in (5, 3, 2, 1.5)] * bool(shutil.which("ccx")),
}


def main() -> None:
    header("Program", "Error wanted", "Unknowns", "Error", "Time, s")
    warm_up()
    with tempfile.TemporaryDirectory() as folder:
        run = [*mount(10, folder), "--set=domains.rubber.tau=auto"]
        for tolerance in TOLERANCES:
            wanted = f"--set=accuracy={{tolerance: {tolerance}, of: [boundaries.base.force.z]}}"
            result = measure(run, wanted)
            error = result["boundaries"]["base"]["force"][2] / STIFFNESS - 1
            figures = (
                f"{result['unknowns']:,}",
                f"{error:+.2%}",
                f"{result['seconds']['total']:.1f}",
            )
            row("cghdg, `--accuracy`", f"{tolerance:.1%}", *figures)
    for name, series in SERIES.items():
        left = list(TOLERANCES)
        for arguments in series:
            result = ask(SCRIPT, *arguments)
            figures = (
                f"{result['unknowns']:,}",
                f"{result['error']:+.2%}",
                f"{result['seconds']:.1f}",
            )
            while left and abs(result["error"]) <= left[0]:
                row(name, f"{left.pop(0):.1%}", *figures)
            if not left:
                break
        if left and series:
            row(name, f"{left[0]:.1%}: not reached", *figures)


if __name__ == "__main__":
    main()
