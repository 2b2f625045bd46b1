"""The round mount's mesh, and its stiffness as two other programs find it.

    python benchmarks/round_mount.py taylor_hood SIZE DEGREE LAYERS
    python benchmarks/round_mount.py calculix SIZE

Each prints a line of JSON. The time leaves out the meshing.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import ngsolve as ng
import numpy as np
from measure import Run
from netgen import meshing, occ

CASE = Path(__file__).resolve().parent / "parts" / "round_mount.yaml"
STIFFNESS = 744.58  # from the axisymmetric problem, at degree 6 on a graded grid
RADIUS, LEVELS = 20, (0, 4, 16, 20)
MODULI = {"steel": (210000 / 2.6, 175000), "rubber": (1, 2000)}  # shear and bulk


def triangulate(size: float) -> meshing.Mesh:
    solids = [
        occ.Cylinder((0, 0, low), occ.Z, RADIUS, high - low).mat(name)
        for low, high, name in zip(LEVELS, LEVELS[1:], ("steel", "rubber", "steel"))
    ]
    solids[0].faces.Min(occ.Z).name, solids[2].faces.Max(occ.Z).name = "base", "top"
    for end in (solids[1].faces.Min(occ.Z), solids[1].faces.Max(occ.Z)):
        end.edges.hpref = 1  # where the stress is singular
    return occ.OCCGeometry(occ.Glue(solids)).GenerateMesh(maxh=size)


def mount(size: float, folder: str) -> Run:
    """The case, on a mesh that is written to the folder."""
    mesh, path = triangulate(size), Path(folder, f"mount-{size}.vol")
    mesh.SecondOrder()
    mesh.Save(str(path))
    return [str(CASE), f"--set=mesh.file={path}"]


def taylor_hood(size: float, degree: float, layers: float) -> tuple[int, float, float]:
    """A continuous pressure in the rubber. `layers` of thin cells line the rims of the bond."""
    mesh, k = ng.Mesh(triangulate(size)), int(degree)
    if layers:
        mesh.RefineHP(int(layers), 0.2)
    mesh.Curve(k)
    start = time.perf_counter()
    with ng.TaskManager():
        pressures = ng.Compress(ng.H1(mesh, order=k - 1, definedon="rubber"))
        space = ng.VectorH1(mesh, order=k, dirichlet="base|top") * pressures
        ((u, p), (v, q)), form = space.TnT(), ng.BilinearForm(space, symmetric=True)
        for name, (mu, bulk) in MODULI.items():
            lam = bulk - 2 * mu / 3
            work = 2 * mu * ng.InnerProduct(ng.Sym(ng.Grad(u)), ng.Sym(ng.Grad(v)))
            mixed = -p * ng.div(v) - q * ng.div(u) - p * q / lam
            work += mixed if name == "rubber" else lam * ng.div(u) * ng.div(v)
            form += work.Compile() * ng.dx(name)
        K, state = form.Assemble().mat, ng.GridFunction(space)
        state.components[0].Set((0, 0, -1), definedon=mesh.Boundaries("top"))
        forces = (K * state.vec).Evaluate()
        state.vec.data -= K.Inverse(space.FreeDofs(), inverse="sparsecholesky") * forces
        stiffness = ng.InnerProduct(forces, state.vec)
    return space.FreeDofs().NumSet(), stiffness, time.perf_counter() - start


def _deck(mesh: meshing.Mesh) -> str:
    points, cells = mesh.Coordinates(), mesh.Elements3D().NumPy()
    # Netgen's tetrahedra turn the other way, and list their edges in another order.
    nodes = cells["nodes"][:, [0, 2, 1, 3, 5, 7, 4, 6, 9, 8]]
    lines = ["*NODE", *(f"{i},{x:.12g},{y:.12g},{z:.12g}" for i, (x, y, z) in enumerate(points, 1))]
    for name, (mu, bulk) in MODULI.items():
        own = np.flatnonzero([mesh.GetMaterial(int(index)) == name for index in cells["index"]])
        E, nu = 9 * bulk * mu / (3 * bulk + mu), (3 * bulk - 2 * mu) / (6 * bulk + 2 * mu)
        lines += [f"*ELEMENT,TYPE=C3D10,ELSET={name}"]
        lines += [",".join(map(str, [cell + 1, *nodes[cell]])) for cell in own]
        lines += [f"*MATERIAL,NAME={name}", "*ELASTIC", f"{E:.12g},{nu:.12g}"]
        lines += [f"*SOLID SECTION,ELSET={name},MATERIAL={name}"]
    for name, z in (("BASE", LEVELS[0]), ("TOP", LEVELS[-1])):
        lines += [f"*NSET,NSET={name}", *map(str, 1 + np.flatnonzero(abs(points[:, 2] - z) < 1e-6))]
    lines += ["*STEP", "*STATIC", "*BOUNDARY", "BASE,1,3", "TOP,1,2", "TOP,3,3,-1."]
    return "\n".join([*lines, "*NODE PRINT,NSET=BASE,TOTALS=ONLY", "RF", "*END STEP", ""])


def calculix(size: float) -> tuple[int, float, float]:
    """Quadratic tetrahedra, C3D10."""
    (mesh := triangulate(size)).SecondOrder()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job.inp").write_text(_deck(mesh))
        start, env = time.perf_counter(), os.environ | {"OMP_NUM_THREADS": str(os.cpu_count())}
        log = subprocess.check_output(["ccx", "job"], cwd=folder, env=env, text=True)
        seconds, force = time.perf_counter() - start, Path(folder, "job.dat").read_text().split()
    return int(re.findall(r"number of equations\s+(\d+)", log)[0]), float(force[-1]), seconds


if __name__ == "__main__":
    program = {"taylor_hood": taylor_hood, "calculix": calculix}[sys.argv[1]]
    unknowns, stiffness, seconds = program(*map(float, sys.argv[2:]))
    print(
        json.dumps({"unknowns": unknowns, "error": stiffness / STIFFNESS - 1, "seconds": seconds})
    )
