"""Netgen's .vol files. meshio stops at the sections that recent versions write."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from cghdg_cli.formats.common.builder import Builder
from cghdg_cli.formats.common.fault import Fault, cut_short, quoted
from cghdg_cli.formats.common.layouts import NETGEN, reorder, type_name
from cghdg_cli.formats.common.numbers import gather, joined, rows, split_by, whole
from cghdg_cli.formats.common.sources import plain_text
from cghdg_cli.mesh.raw import RawMesh

_SURFACES = {3: "triangle", 6: "triangle", 4: "quad", 8: "quad"}
_VOLUMES = {4: "tetra", 10: "tetra", 5: "pyramid", 13: "pyramid"}
_VOLUMES |= {6: "wedge", 15: "wedge", 8: "hexahedron", 20: "hexahedron"}
_NAMES = ("materials", "bcnames", "cd2names", "cd3names")  # by codimension

Sections = dict[str, tuple[str, int]]


def _sections(text: str) -> Sections:
    """The text under each heading, and the heading's line."""
    parts = re.split(r"\n[ \t]*([a-z_][a-z_0-9]+)[ \t]*(?=\n)", re.sub(r"\n[ \t]*#.*", "\n", text))
    sections: Sections = {}
    line = parts[0].count("\n") + 1
    for name, body in zip(parts[1::2], parts[2::2]):
        sections[name] = body, line
        if name == "endmesh":
            return sections
        line += body.count("\n") + 1
    if "points" in sections or "mesh3d" not in sections:
        return sections
    raise Fault("the file ends before its points")


def _table(sections: Sections, name: str, least: int) -> tuple[np.ndarray, ...]:
    """The rows of a section that starts with their count, each of `least` numbers or more."""
    body, line = sections[name]
    values, starts, counts, lines = rows(body.encode(), float, line)
    if not len(values) or counts[0] != 1 or values[0] != len(starts) - 1:
        raise Fault(f"'{name}' does not have as many lines as it announces", line=line)
    if (counts[1:] < least).any():
        raise Fault("this line is too short", line=int(lines[1:][counts[1:] < least][0]))
    return values, starts[1:], counts[1:], lines[1:]


def _names(sections: Sections, name: str, column: int = 1) -> dict[int, str]:
    entries = (row.split(None, column) for row in sections.get(name, ("", 0))[0].split("\n"))
    return {int(e[0]): e[column].strip() for e in entries if len(e) > column and e[0].isdecimal()}


def _add_cells(
    builder: Builder, sections: Sections, name: str, shapes: dict[int, str]
) -> tuple[np.ndarray, np.ndarray]:
    """Adds the surface or volume elements, and returns them with their tags."""
    tag_column, count_column = (0, 1) if shapes is _VOLUMES else (1, 4)
    values, starts, counts, lines = _table(sections, name, count_column + 1)
    elements, tags = [], []
    for width, at in split_by(whole(values[starts + count_column], "a count of nodes")):
        if width not in shapes or (counts[at] <= count_column + width).any():
            line = int(lines[at[counts[at].argmin()]])
            raise Fault(f"this is not an element with {width} nodes", line=line)
        type = type_name(shapes[width], width)
        nodes = whole(gather(values, starts[at] + count_column + 1, width), "a node") - 1
        elements.append(builder.add(type, reorder(type, nodes, NETGEN, mirrored=True), at + 1))
        tags.append(whole(values[starts[at] + tag_column], "an index"))
    return joined(elements), joined(tags)


def _add_lower(builder: Builder, sections: Sections, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Adds the edges or points, and returns them with their tags."""
    columns = {"pointelements": [1, 0], "edgesegmentsgi3": [6, 0, 1]}.get(name, [0, 2, 3])
    values, starts, _, _ = _table(sections, name, max(columns) + 1)
    table = whole(values[starts[:, None] + columns], "a node or an index")
    elements = builder.add("line" if len(columns) == 3 else "vertex", table[:, 1:] - 1)
    # The newest layout counts from zero.
    return elements, table[:, 0] + (name == "edgesegmentsgi3")


def read(data: bytes, path: Path) -> RawMesh:
    text = plain_text(data)
    sections = _sections(f"\n{text}\n")
    if "points" not in sections:
        raise Fault("this is not a Netgen mesh", "Save the mesh from Netgen as .vol, in text.")
    values, starts, _, _ = _table(sections, "points", 3)
    builder = Builder()
    # Old files have no `endmesh`. The cells come before the points, and so are all there.
    if "endmesh" not in sections and not text.endswith("\n"):
        builder.warnings.append(cut_short("it stops within a line, and has no `endmesh`"))
    tagged: dict[int, tuple[np.ndarray, np.ndarray]] = {}
    for name, (_, line) in sections.items():
        if name == "volumeelements":
            tagged[3] = _add_cells(builder, sections, name, _VOLUMES)
        elif name.startswith("surfaceelements"):
            tagged[2] = _add_cells(builder, sections, name, _SURFACES)
        elif re.fullmatch(r"edgesegments(gi[23]?)?|pointelements", name):
            tagged[int(name != "pointelements")] = _add_lower(builder, sections, name)
        elif name.startswith("edgesegments"):
            remedy = "Export the mesh from Netgen in Gmsh2 format."
            raise Fault(f"the section {quoted(name)} is not read", remedy, line)
    top = builder.dim
    if top == 2 and sections.get("dimension", ("", 0))[0].strip() == "3" and 1 in tagged:
        # A surface mesh names its faces and edges as those of the missing solid.
        top = 3
    for dim, (elements, tags) in sorted(tagged.items()):
        if dim > top:
            continue
        names = _names(sections, _NAMES[top - dim])
        uses = Counter(names.values())
        for tag, at in split_by(tags):
            name = names.get(tag, "")
            # Netgen calls all that is unnamed "default", which would merge it into one group.
            if dim >= builder.dim - 1:
                builder.group(
                    "" if name == "default" and uses[name] > 1 else name, tag, elements[at]
                )
            elif name not in ("", "default"):
                builder.group(name, tag, elements[at])
    return builder.finish(gather(values, starts, 3))
