"""Time and memory of the all-HDG beam as it grows to the paper's 7.6 million unknowns."""

import argparse

from measure import CASES, fastest, header, measure, row, warm_up


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[8, 12, 16, 24], help="cells across")
    parser.add_argument("--repeats", type=int, default=2, help="the best time of each counts")
    options = parser.parse_args()
    warm_up()
    phases = "assemble", "solve", "mesh", "postprocess", "write"
    header(
        "Grid",
        "Unknowns",
        "Iterations",
        *(f"{p}, s" for p in phases),
        "GB",
        "µs/unknown",
        "kB/unknown",
        "End deflection",
    )
    run = [str(CASES / "beam_reference.yaml"), "--set=output.vtu=true", "--set=output.hdf5=true"]
    # In turns, so that a slow spell of the machine meets them all.
    turns = [[measure(run, f"--set=n={n}") for n in options.sizes] for _ in range(options.repeats)]
    for n, result in zip(options.sizes, map(fastest, zip(*turns))):
        millions = result["unknowns"] / 1e6
        row(
            f"{n} × {n} × {5 * n}",
            f"{result['unknowns']:,}",
            result["solver"]["iterations"],
            *(f"{result['seconds'][phase]:.1f}" for phase in phases),
            f"{result['gigabytes']:.2f}",
            f"{result['work'] / millions:.1f}",
            f"{result['gigabytes'] / millions:.2f}",
            f"{result['boundaries']['end']['mean'][1]:.6f}",
        )


if __name__ == "__main__":
    main()
