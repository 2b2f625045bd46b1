"""The iterative solver's iterations on the beam, as the mesh, ν and the stiffness ratio change."""

from measure import beam, header, measure, row

COLUMNS = {
    "n = 4": ["n=4"],
    "n = 8": ["n=8"],
    "n = 12": ["n=12"],
    "ν = 0.4999999": ["n=8", "materials.soft.nu=0.4999999"],
    "ratio 1e5": ["n=8", "materials.stiff.E=1e5"],
}
PLUS = ["domains.stiff.method=hdg+", "domains.soft.method=hdg+"]
ROWS = {
    "`hdg`": ("hdg", []),
    "`hdg+`": ("hdg", PLUS),
    "`coupled`": ("coupled", []),
    "`coupled_plus`": ("coupled_plus", []),
    "`hdg`, hexahedra": ("hdg", ["mesh.box.shape=hexahedron"]),
    "`coupled_plus`, wedges": ("coupled_plus", ["mesh.box.shape=wedge"]),
}
COMMON = [
    "solver.name=iterative",
    "coupling.gamma=auto",
    "domains.stiff.tau=auto",
    "domains.soft.tau=auto",
]


def main() -> None:
    header("Strategy, k = 1", *COLUMNS)
    for name, (strategy, own) in ROWS.items():
        results = (
            measure(beam(8, strategy, 1), *(f"--set={each}" for each in COMMON + own + settings))
            for settings in COLUMNS.values()
        )
        row(name, *(result["solver"]["iterations"] for result in results))


if __name__ == "__main__":
    main()
