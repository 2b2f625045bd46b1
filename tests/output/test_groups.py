"""`cghdg mesh --picture`."""

import numpy as np
import pytest
from PIL import Image
from support import CASES, cghdg

from cghdg_cli.mesh.box import box
from cghdg_cli.mesh.raw import Group
from cghdg_cli.output.pictures import groups, marks
from cghdg_cli.reference.shapes import QUAD, WEDGE

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def drawn(monkeypatch, tmp_path):
    """Draws a mesh, and gives the names in each view of the whole, and each tile's sight."""

    def draw(mesh, node_sets=()):
        views, tiles = [], {}
        monkeypatch.setattr(
            marks, "_name_all", lambda *a: views.append({s.mark.name for s in a[3]})
        )
        monkeypatch.setattr(
            groups, "sight", lambda *a: tiles.setdefault(a[2].name, marks.sight(*a))
        )
        groups.draw_groups(mesh, list(node_sets), mesh.points, tmp_path / "a.png", r"$\no{$")
        return views, tiles

    return draw


def test_each_face_is_named_where_it_is_seen_and_a_hidden_one_shows_through(drawn):
    mesh = box([np.linspace(0, 1, 3)] * 3, WEDGE)
    inner = mesh.faces_within(np.flatnonzero(mesh.points[:, 2] == 0.5))
    mesh.boundaries.append(Group("7", 7, mesh.faces.vertices[inner]))
    (front, back), tiles = drawn(mesh)
    assert front == {"xmax", "ymin", "zmax"} and back == {"xmin", "ymax", "zmin"}
    for name in ("boundary 7", "zmin"):
        assert not tiles[name].seen.any()
        assert tiles[name].whole.sum() == pytest.approx(tiles["zmax"].seen.sum(), rel=0.02)


def test_regions_edges_and_node_sets_are_drawn_and_empty_groups_are_not(drawn):
    mesh = box([np.linspace(0, 1, 3)] * 2, QUAD)
    none = np.empty(0, dtype=int)
    mesh.regions.extend([Group("all", 1, np.arange(4)), Group("one", 2, np.array([3]))])
    mesh.regions.append(Group("none", 3, none))
    mesh.boundaries.append(Group("no face", 4, np.array([[0, 8, -1, -1]])))
    (names,), tiles = drawn(mesh, [Group("pin", None, np.array([4])), Group("no node", 5, none)])
    assert names == {"all", "one", "xmin", "xmax", "ymin", "ymax"}
    assert set(tiles) == names | {"pin"}
    assert tiles["one"].seen.sum() == pytest.approx(tiles["all"].seen.sum() / 4, rel=0.02)


@pytest.mark.slow
def test_the_command_names_its_picture_and_keeps_a_strangers_file(tmp_path):
    mesh = CASES / "meshes" / "cook.msh"
    (tmp_path / "cook-groups.png").write_text("mine")
    assert "Picture in cook-groups.png" in cghdg("mesh", "--picture", mesh, cwd=tmp_path).stdout
    assert (tmp_path / "cook-groups.png.backup").read_text() == "mine"
    cghdg("mesh", mesh, "--picture", "new/a.png", cwd=tmp_path)
    assert Image.open(tmp_path / "new" / "a.png") == Image.open(tmp_path / "cook-groups.png")
    assert "in .png" in cghdg("mesh", mesh, "--picture", "a.msh", cwd=tmp_path, status=2).stderr
