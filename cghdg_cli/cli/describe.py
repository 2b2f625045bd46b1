"""`cghdg mesh`: a mesh's cells and groups."""

import json
import re
from pathlib import Path

from cghdg_cli.binding.geometry.cad_parts import cad_facts, is_cad, unit_words
from cghdg_cli.binding.geometry.meshing import inspect_mesh
from cghdg_cli.cli.session import Session
from cghdg_cli.errors import InputError
from cghdg_cli.formats.loading import census
from cghdg_cli.mesh.mesh import Mesh, place
from cghdg_cli.mesh.raw import RawMesh
from cghdg_cli.output.files.folder import replacing
from cghdg_cli.output.files.tables import aligned_text


def _draw(mesh: Mesh, raw: RawMesh, title: str, png: Path) -> list[Path]:
    from cghdg_cli.output.pictures.groups import draw_groups  # Matplotlib is slow to load

    written = list[Path]()
    with replacing(png.parent, re.compile(re.escape(png.name)), written) as staging:
        draw_groups(mesh, raw.node_sets, raw.points, staging / png.name, title)
    return written


def describe_mesh(
    session: Session, path: Path, as_json: bool, picture: bool, png: Path | None
) -> None:
    if png and path.suffix.lower() == ".png":  # as in `--picture part.png part.msh`
        path, png = png, path
    if png and (png.suffix.lower() != ".png" or png.is_dir()):
        raise InputError(f"Give one mesh file, and for the picture a name in .png, not {png}.")
    mesh, raw, warnings = inspect_mesh(path)
    session.warn(warnings)
    _list(session, path, mesh, raw, as_json)
    if picture or png:
        written = _draw(mesh, raw, path.name, png or Path(f"{path.stem}-groups.png"))
        if not as_json:
            session.say(f"\nPicture in {written[0]}")


def _list(session: Session, path: Path, mesh: Mesh, raw: RawMesh, as_json: bool) -> None:
    cells = census(raw)
    # The file's own groups: with the nodes inside edges, and before any cell is split.
    regions = [group for group in raw.regions if group.name not in raw.instances]
    groups = {"regions": regions, "boundaries": raw.boundaries, "node_sets": raw.node_sets}
    if raw.instances:
        groups["instances"] = [group for group in raw.regions if group.name in raw.instances]
    measure = float(mesh.measures.sum())
    cad = cad_facts(path) if is_cad(path) else {}
    if as_json:
        counts = {kind: {g.name: len(g.members) for g in listed} for kind, listed in groups.items()}
        counts |= cad
        session.say(
            json.dumps({"dim": mesh.dim, "cells": cells, "measure": measure, **counts}, indent=2)
        )
        return
    listing = ", ".join(f"{count:,} {name}" for name, count in cells.items())
    if cad:
        listing += f" of size {cad['size']:g}, {unit_words(cad['length_unit'])}"
    session.say(
        f"{path}: {mesh.dim}D, {listing}\n{('Area', 'Volume')[mesh.dim - 2]} {measure:.7g}, from "
        f"{place(mesh.points.min(0))} to {place(mesh.points.max(0))}"
    )
    headers = ("Region", "id", "cells"), ("Boundary", "id", "faces"), ("Node set", "id", "nodes")
    for header, listed in zip((*headers, ("Instance", "id", "cells")), groups.values()):
        if rows := [[g.name, None if g.id is None else str(g.id), len(g.members)] for g in listed]:
            session.say("\n" + aligned_text(header, rows), end="")
    if not any(groups.values()):
        session.say("\nIt has no groups. A case can choose its cells and faces with `where`.")
