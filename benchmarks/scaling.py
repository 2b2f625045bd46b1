"""Time and memory of the all-HDG beam as it grows to the paper's 7.6 million unknowns, and the
time from start to exit of a small case."""

import argparse

from measure import CASES, header, measure, row, warm_up


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[8, 12, 16, 24], help="cells across")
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
    for n in parser.parse_args().sizes:
        run = [str(CASES / "beam_reference.yaml"), f"--set=n={n}"]
        result = measure(run, "--set=output.vtu=true", "--set=output.hdf5=true")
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
    print()
    header("Small case, without its picture", "Start to exit, s")
    for name in ("cook.yaml", "cook_gmsh.yaml", "heat_square.yaml"):
        walls = sorted(measure([str(CASES / name)])["wall"] for _ in range(7))
        row(f"`{name}`", f"{walls[3]:.2f}")


if __name__ == "__main__":
    main()
