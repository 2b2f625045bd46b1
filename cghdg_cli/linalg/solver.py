"""The choice of a solver, and the fall-back to the other."""

import numpy as np

from cghdg_cli.errors import InputError, SolveError
from cghdg_cli.linalg.direct.factors import TooLargeError, has_pardiso
from cghdg_cli.linalg.job import Answer, Job, Options, Solvers
from cghdg_cli.linalg.serial import SerialSolvers
from cghdg_cli.runtime.progress import Progress
from cghdg_cli.runtime.team import ALONE, Team

# Above these numbers of unknowns, in 2D and in 3D, iterating is the faster. Measured.
_ITERATE_ABOVE = {
    "pardiso": (np.inf, 60_000),
    "mumps": (np.inf, 60_000),
    "superlu": (100_000, 5_000),
}
_COARSE_SHARE = 0.25  # past this, factoring the coarse matrix is most of a direct solve


def _candidates(job: Job, name: str, factoriser: str) -> list[str]:
    """The solvers to try, in order."""
    if name == "direct":
        return ["direct"]
    small = job.constraints.unknowns <= _ITERATE_ABOVE[factoriser][job.dim - 2]
    if name != "iterative" and (small or not job.definite or job.coarse_share > _COARSE_SHARE):
        return ["direct", "iterative"]
    return ["iterative", "direct"]


def solve_system(job: Job, options: Options, progress: Progress, team: Team) -> Answer:
    """The field at every node, (nodes, m), on every member of the team."""
    solvers: Solvers
    if team is not ALONE or options.name == "petsc":
        from cghdg_cli.linalg.parallel.petsc import PetscSolvers  # in an optional extra

        solvers, factoriser = PetscSolvers(job, options, progress, team), "mumps"
    else:
        with progress.phase("solve", "Loading the solver"):
            factoriser = "pardiso" if has_pardiso() else "superlu"
        solvers = SerialSolvers(job, options, progress)
    failures, too_large = [], True
    for name in _candidates(job, options.name, factoriser):
        try:
            x, report = solvers.direct() if name == "direct" else solvers.iterative()
        except TooLargeError as error:
            failures.append(f"The {name} solver {error}.")
        except SolveError as error:
            failures.append(f"The {name} solver failed: {str(error).rstrip('.')}.")
            too_large = False
        else:
            if failures and (options.name == "iterative" or not too_large):
                report.warnings.append(f"{failures[0]} The {name} solver was used instead.")
            return job.constraints.complete(x), report
    size = f"{job.cells:,} cells and {job.constraints.unknowns:,} unknowns"
    if too_large:
        other = ", `solver.name: auto`" * (options.name == "direct")
        raise InputError(
            f"this job of {size} does not fit. {' '.join(failures)} Use fewer cells, a lower "
            f"degree{other}, or more machines.",
            ("mesh",),
        )
    raise SolveError(
        f"The system of {size} was not solved. {' '.join(failures)} Check the materials and the "
        "supports, and leave tau and gamma at `auto`."
    )
