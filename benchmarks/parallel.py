"""The all-HDG beam with about a million unknowns, on single-threaded MPI ranks."""

import argparse

from measure import CASES, fastest, header, measure, row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ranks", nargs="*", type=int, default=[1, 2])
    parser.add_argument("--n", type=int, default=12, help="cells across the beam")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    run = [str(CASES / "beam_reference.yaml"), f"--set=n={options.n}", "--threads=1"]
    header(
        "Ranks",
        "Iterations",
        "Assemble, s",
        "Solve, s",
        "Speed-up",
        "GB a rank",
        "Share of the first",
    )
    ways = {str(ranks): (ranks, run) for ranks in options.ranks}
    most, first = max(options.ranks), None
    ways[f"{most}, with PCMG"] = most, [*run, "--set=solver.petsc_options=-ksp_type cg"]
    ways["no MPI, one thread"] = 0, run
    # In turns, so that a slow spell of the machine meets them all.
    turns = [
        [measure(case, ranks=ranks) for ranks, case in ways.values()]
        for _ in range(options.repeats)
    ]
    for name, results in zip(ways, zip(*turns)):
        result = fastest(results)
        first = first or result
        row(
            name,
            result["solver"]["iterations"],
            *(f"{result['seconds'][phase]:.1f}" for phase in ("assemble", "solve")),
            f"{first['work'] / result['work']:.2f}×",
            f"{result['gigabytes']:.2f}",
            f"{result['gigabytes'] / first['gigabytes']:.0%}",
        )


if __name__ == "__main__":
    main()
