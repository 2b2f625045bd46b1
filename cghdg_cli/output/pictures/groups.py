"""A mesh's groups with their names: all on the body, then each by itself, hidden ones too."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from cghdg_cli.mesh.mesh import Mesh
from cghdg_cli.mesh.raw import Group
from cghdg_cli.output.pictures.canvas import DPI, canvas
from cghdg_cli.output.pictures.marks import (
    PALE,
    STRONG,
    Mark,
    colour,
    marked,
    room_for,
    sight,
    stroke,
    tinted,
)
from cghdg_cli.output.pictures.panels import halved, heading, write
from cghdg_cli.output.viewing.skin import (
    Batch,
    Facets,
    Skin,
    among,
    cuts_for,
    hull,
    joined,
    sampled,
    triangle_count,
)
from cghdg_cli.output.viewing.view import Frame, View, aim, widened
from cghdg_cli.runtime.arrays import group_by

MOST_GROUPS = 400
_MOST_NAMED = 30  # on the whole body
_HEAD, _CAPTION = 70, 44  # pixels


def _batches(mesh: Mesh, cells: np.ndarray, domains: np.ndarray) -> list[Batch]:
    return [
        Batch(domain, cells[rows], mesh.vertices_of(cells[rows]), mesh.geometry(cells[rows]))
        for (domain, _), rows in group_by(domains, mesh.block_of(cells))
    ]


def _tile(
    figure: Figure, frame: Frame, body: View, mark: Mark, kind: str, middle: np.ndarray, room: int
) -> None:
    found = sight(frame, body, mark)
    image = np.repeat(np.where(body.body, 245 * body.light**0.6, 255)[..., None], 3, 2)
    tinted(image, body, found, 0.42)
    image[widened(body.outline)] *= 0.55
    corner = (middle - frame.size / 4).astype(int)
    figure.figimage(halved(image), corner[0], corner[1], origin="lower", zorder=-1)
    stroke(figure, frame, corner, mark)
    if np.ptp(found.centres, axis=0).max() < 30:  # so small that it could be missed
        centre = corner + found.centres.mean(0) / 2
        figure.add_artist(Circle(tuple(centre), 14, fill=False, color="#CC3311", transform=None))
    top = middle[1] + frame.size[1] / 4
    write(figure, middle[0], top + 27, mark.name, room - 16, weight="bold")
    write(figure, middle[0], top + 10, kind, 1.15 * room, size=8, color="0.3")


def draw_groups(
    mesh: Mesh, node_sets: list[Group], nodes: np.ndarray, path: Path, title: str
) -> None:
    """The members of the `node_sets` are rows of `nodes`."""
    # Where regions overlap, the body has the colour of the smallest.
    owners = np.zeros(mesh.cell_count, dtype=int)
    for index in np.argsort([-len(group.members) for group in mesh.regions], kind="stable"):
        owners[mesh.regions[index].members] = index
    batches = _batches(mesh, np.arange(mesh.cell_count), owners)
    facets = list(hull(batches, mesh.dim))
    cuts = min(6, cuts_for(triangle_count(facets), mesh.dim)) if mesh.curved.any() else 1
    skin = joined(sampled(facets, cuts))

    def parts() -> Iterator[tuple[Group, str, Skin | list[Facets]]]:
        for group in mesh.regions:
            own = _batches(mesh, group.members, np.zeros(len(group.members)))
            yield group, "region", list(hull(own, mesh.dim)) if own else []
        for group in mesh.boundaries:
            yield group, "boundary", list(among(batches, group.members))
        for group in node_sets:
            x = nodes[group.members, : mesh.dim]
            yield group, "node set", Skin({"x": x}, np.arange(len(x))[:, None]) if len(x) else []

    tiles, overview = list[tuple[Mark, str]](), list[Mark]()
    for (group, kind, found), _ in zip(parts(), range(MOST_GROUPS)):
        if found:
            own = found if isinstance(found, Skin) else joined(sampled(found, cuts))
            strong = colour(STRONG, len(tiles) - len(mesh.regions) * (kind != "region"))
            words = kind if group.id is None else f"{kind} {group.id}"
            name, words = (words, "") if group.name == str(group.id) else (group.name, words)
            tiles.append((Mark(name, own, strong), words))
            if kind == "boundary" or (kind == "node set" and not mesh.boundaries):
                overview.append(tiles[-1][0])
            elif kind == "region":
                overview.append(replace(tiles[-1][0], colour=None))
    overview = overview if len(overview) <= _MOST_NAMED else []

    camera = aim(np.array([skin["x"].min(0), skin["x"].max(0)]))
    cameras = [camera, camera.opposite()][: mesh.dim - 1]
    room = np.array([1500, 1100] if mesh.dim == 2 else [900, 900])
    frames = [Frame(each, [skin["x"]], room) for each in cameras]
    pale = np.array([colour(PALE, index) for index in range(owners.max() + 1)])
    views, step = marked(frames, skin, pale, overview, through=False), room_for(frames[0], overview)
    width = max(step[0] * len(views), 900)
    across = int(
        width // (290 if len(tiles) <= (6, 18)[mesh.dim - 2] else 220 if len(tiles) <= 64 else 150)
    )
    slot = width // across
    small = Frame(camera, [skin["x"]], np.full(2, 2 * (slot - 24)))
    body, pitch = small.look(skin, skin["x"]), small.size[1] // 2 + _CAPTION + 14
    below = pitch * -(-len(tiles) // across)
    count = len(mesh.regions) + len(mesh.boundaries) + len(node_sets)
    notes = [
        "From above and in front, and from below and behind" * (mesh.dim == 3),
        camera.stretch_words(),
        "pale with a dashed rim: behind the surface" * (mesh.dim == 3 and bool(tiles)),
        f"the first {MOST_GROUPS} of {count:,} groups" * (count > MOST_GROUPS),
    ]
    with canvas(path, width / DPI, (below + step[1] + _HEAD) / DPI) as figure:
        heading(figure, title, "; ".join(filter(None, notes)))
        for index, view in enumerate(views):
            view.draw(figure, np.array([(index + 0.5) * width / len(views), below + step[1] / 2]))
        for index, (mark, kind) in enumerate(tiles):
            row, column = divmod(index, across)
            middle = [(column + 0.5) * slot, below - (row + 0.5) * pitch - _CAPTION / 2 + 7]
            _tile(figure, small, body, mark, kind, np.array(middle), slot)
