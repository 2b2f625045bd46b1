import numpy as np
import pytest
from reader_samples import COPPER, NASTRAN, load, refusal, regions


def with_cards(cards):
    return NASTRAN.replace("ENDDATA", f"{cards}\nENDDATA")


@pytest.mark.parametrize(
    "card",
    [
        "GRID           7           1.5-3   -.2+1     3.0",
        f"GRID*   {7:16}{'':16}{'1.5D-3':>16}{'-2.':>16}*A\n*A      {'3.':>16}",
        "GRID*,7,,.0015,-2.\n*,3.",
        "grid, 7, , 1.5e-3, -2., 3. $ a comment",
        "GRID\t7\t\t1.5-3\t-2.\t3.",
    ],
)
def test_field_formats(tmp_path, card):
    assert load(tmp_path, "a.bdf", with_cards(card)).points[-1].tolist() == [0.0015, -2, 3]


def test_coordinate_systems(tmp_path):
    cards = (
        "CORD2R,1,,10.,0.,0.,10.,0.,1.,+\n+,10.,1.,0.\nCORD2C,2,1,0.,0.,0.,0.,0.,1.\n,1.,0.,0.\n"
        "CORD2S,3,,0.,0.,0.,0.,0.,1.\n,1.,0.,0.\n"
        "GRID,7,1,1.,0.,0.\nGRID,8,2,2.,90.,5.\nGRID,9,3,2.,90.,90."
    )
    points = load(tmp_path, "a.nas", with_cards(cards)).points
    assert np.allclose(points[6:], [(10, 1, 0), (8, 0, 5), (0, 2, 0)])


def test_case_control_and_includes(tmp_path):
    (tmp_path / "bulk.blk").write_text(NASTRAN.removeprefix("BEGIN BULK"))
    text = "SOL 101\nCEND\nBEGIN BULK\nCONM2,9,1\nINCLUDE 'bulk.blk'\n"
    mesh = load(tmp_path, "a.dat", text)
    assert regions(mesh)["2"] == COPPER
    assert mesh.warnings == ["1 CONM2 cards are left out."]


@pytest.mark.parametrize(
    ("cards", "message"),
    [
        ("GRID,7,4,0.,0.,0.", "coordinate system 4"),
        ("GRID,7,,1.x,0.,0.", "a.bdf:12: '1.x'"),
        ("=,*1,=,*1.", "replication"),
        ("CTRIA6,9,1,1,2,4,3,,5", "a.bdf:12: CTRIA6 9 lacks"),
    ],
)
def test_refusals(tmp_path, cards, message):
    assert message in refusal(tmp_path, "a.bdf", with_cards(cards))
