"""What every reader must do alike."""

import gzip
import re
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from reader_samples import (
    COPPER,
    GMSH2,
    LEFT,
    SAMPLES,
    STEEL,
    TEXTS,
    boundaries,
    load,
    refusal,
    regions,
)

from cghdg_cli.errors import InputError
from cghdg_cli.formats import read
from cghdg_cli.formats.common.node_order import reference_nodes


def assert_plate(mesh, name):
    named = name.endswith((".msh", ".inp", ".vol", ".med", ".exo"))
    steel, copper, left = ("steel", "copper", "left") if named else "123"
    assert regions(mesh) == {steel: STEEL, copper: COPPER}
    assert boundaries(mesh) == {left: LEFT}
    ids = {group.name: group.id for group in mesh.regions + mesh.boundaries}
    expected = (None,) * 3 if name.endswith((".inp", ".med")) else (1, 2, 3)
    assert (ids[steel], ids[copper], ids[left]) == expected
    assert {block.type: len(block.nodes) for block in mesh.blocks} == {"quad": 1, "triangle": 2}
    assert (mesh.node_sets, mesh.warnings) == ([], [])


@pytest.mark.parametrize("name", SAMPLES)
def test_cells_and_groups(tmp_path, capfd, name):
    assert_plate(load(tmp_path, name.upper(), SAMPLES[name]), name)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_text_as_windows_saves_it(tmp_path, name, encoding):
    data = TEXTS[name].rstrip().replace("\n", " \r\n").encode(encoding)
    assert_plate(load(tmp_path, name, data), name)


@pytest.mark.parametrize("name", ["v2.msh", "v4.msh", "plate.inp", "plate.vol"])
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_accents_in_names(tmp_path, name, encoding):
    mesh = load(tmp_path, name, TEXTS[name].replace("steel", "béton armé").encode(encoding))
    assert regions(mesh)["béton armé"] == STEEL


@pytest.mark.parametrize("name", [*TEXTS, "v4_binary.msh", "classic.exo"])
def test_content_decides_when_the_suffix_does_not(tmp_path, name):
    assert_plate(load(tmp_path, "mesh.txt", SAMPLES[name]), name)


@pytest.mark.parametrize("name", TEXTS)
def test_no_break_spaces(tmp_path, name):
    assert_plate(load(tmp_path, name, TEXTS[name].replace(" ", "\xa0")), name)


def test_gzip(tmp_path):
    data = gzip.compress(SAMPLES["plate.vol"])
    assert_plate(load(tmp_path, "plate.vol.gz", data), "plate.vol")
    assert "gzip" in refusal(tmp_path, "plate.vol.gz", data[:-20])


@pytest.mark.parametrize(
    ("name", "content", "advice"),
    [
        ("a.unv", "    -1\n  2411\n", "MED"),
        ("a.msh", GMSH2.replace("2.2 0 8", "4 0 8"), "4.0 is not read. Export it in format 4.1"),
        ("a.msh", '(0 "grid")\n', "Fluent"),
        ("a.mesh", "MFEM mesh v1.0\n", "MFEM"),
        ("a.geo", "Point(1) = {0, 0, 0};", "Mesh it first"),
        ("a.msh", "", "empty"),
        ("a.med", "version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        ("a.xyz", "1 2 3", "Export the mesh as Gmsh"),
    ],
)
def test_other_files_get_advice(tmp_path, name, content, advice):
    assert advice in refusal(tmp_path, name, content)


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read(tmp_path / "a.msh")
    with pytest.raises(InputError, match="not a file"):
        read(tmp_path)


@pytest.mark.parametrize("name", TEXTS)
def test_coordinates_must_be_finite(tmp_path, name):
    assert "finite" in refusal(tmp_path, name, re.sub(r"(?<!Version )2\.0", "nan", TEXTS[name]))


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("v2.msh", "2 6 5", "2 6 9"),
        ("v4.msh", "2 6 5", "2 6 9"),
        ("plate.inp", "2, 6, 5", "2, 6, 9"),
        ("plate.bdf", "2,5,4", "2,5,9"),
        ("plate.mesh", "2 6 5", "2 6 9"),
        ("plate.vol", "2 6 5", "2 6 0"),
        ("plate.vtk", "1 5 4", "1 5 -1"),
        ("plate.vtu", "1 5 4", "1 5 6"),
        ("plate.xdmf", "1 5 4", "1 5 6"),
    ],
)
def test_nodes_must_exist(tmp_path, name, old, new):
    assert "does not define" in refusal(tmp_path, name, TEXTS[name].replace(old, new))


@pytest.mark.parametrize("name", SAMPLES)
def test_half_a_file_is_refused(tmp_path, capfd, name):
    refusal(tmp_path, name, SAMPLES[name][: len(SAMPLES[name]) // 2])
    assert capfd.readouterr() == ("", "")


def test_gmsh_needs_no_heavy_import(tmp_path):
    (tmp_path / "a.msh").write_text(GMSH2)
    code = (
        "import sys, pathlib; from cghdg_cli.formats import read; "
        "read(pathlib.Path(sys.argv[1])); assert not {'meshio', 'h5py'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path / "a.msh"], check=True)


INSERTS = st.one_of(
    st.sampled_from([b"", b"0", b"-1", b"9" * 11, b"9" * 30, b"1e999", b"\n", b",", b"*", b"$"]),
    st.binary(max_size=4),
)


@pytest.mark.parametrize("name", SAMPLES)
@settings(
    max_examples=60,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
@given(random=st.randoms(use_true_random=True), inserts=st.lists(INSERTS, min_size=1, max_size=3))
def test_a_mutated_file_is_read_or_refused(tmp_path, capfd, name, random, inserts):
    data = bytearray(SAMPLES[name])
    for insert in inserts:
        at = random.randrange(len(data))
        data[at : at + random.choice([0, 1, len(insert), len(insert), 20])] = insert
    try:
        mesh = load(tmp_path, name, bytes(data))
    except InputError as error:
        assert name in str(error)
    else:
        for block in mesh.blocks:
            assert block.nodes.shape == (len(block.labels), len(reference_nodes(block.type)[2]))
            assert 0 <= block.nodes.min() <= block.nodes.max() < len(mesh.points)
        # These index the cells and the points with every member.
        regions(mesh)
        boundaries(mesh)
    assert capfd.readouterr() == ("", "")
