"""A case as people really save it gives the same result as a clean one."""

import codecs
import csv
import json
import unicodedata
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml
from sample_case import BAR, TIP, edited, gmsh_bar, invoke, on_file, refusal, run, summary, tip
from support import cghdg

from cghdg_cli import read_solution
from cghdg_cli.output.files.tables import markdown_text

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


EXPECTED = pytest.approx(TIP, rel=1e-9, abs=0)
ACCENTED = edited("steel", "Stähl", "poisson", "größe")
ANCHORED = edited(
    "materials:\n  steel:\n    E: 2.1e11\n",
    "x-base: &base {E: &young 2.1e11, nu: 0.1}\nmaterials:\n  spare: {E: *young, nu: 0}\n"
    "  steel:\n    <<: *base\n",
)
SAVED = {
    "utf-8 with a mark": ACCENTED.encode("utf-8-sig"),
    "utf-16": ACCENTED.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + ACCENTED.encode("utf-16-be"),
    "utf-16 without a mark": ACCENTED.encode("utf-16-le"),
    "windows-1252": ACCENTED.encode("cp1252"),
    "a stray byte": ACCENTED.encode() + b"# 20 \xb0C\n",
    "decomposed accents": unicodedata.normalize("NFD", ACCENTED),
    "crlf and ctrl-z": BAR.replace("\n", "\r\n") + "\x1a",
    "cr": BAR.replace("\n", "\r"),
    "no-break spaces": BAR.replace(" ", "\xa0"),
    "tabs after colons": BAR.replace(": ", ":\t"),
    "document marks": f"---\n{BAR}...\n",
    "json with tabs": json.dumps(yaml.safe_load(ACCENTED), indent="\t"),
    "anchors and merges": ANCHORED,
    "choices": edited("plane_stress", "Plane Stress", "k}", "k, method: HDG}", "true", "Yes"),
    "full-width letters": edited("elasticity", "ｅｌａｓｔｉｃｉｔｙ", "0.25", "０.２５"),
    "tight lists": edited("[0, 2]", "[0,1,2]", "[210, 0]", "[210,0]"),
    "commas in calls": edited("[210, 0]", "[max(1, 210), 0]", "{x: 0}", "{x: min(0, 1, 2)}"),
    "blank sections": BAR + "solver:\nlines:\ninterfaces:\n",
    **{
        number: edited("2.1e11", number)
        for number in ("2.1E+11", "21e10", "'2.1e11'", "210_000_000_000", "2.1×10¹¹", ".21e12")
    },
    **{
        f"name {name}": edited("steel", name, "body", name)
        for name in ("no", "on", "1", "1.50", "1e3", "a.b", "鋼", "two words")
    },
}


@pytest.mark.parametrize("form", SAVED)
def test_same_result(form):
    assert tip(SAVED[form]) == EXPECTED


def test_names_are_kept_as_they_were_typed():
    run(edited("left", "no", "right", "1.50", "body", "010"))
    assert list(summary()["boundaries"]) == ["no", "ymin", "1.50"]
    assert list(summary()["domains"]) == ["010"]


def test_a_guessed_code_page_is_announced_unless_only_comments_need_it():
    assert "Windows-1252" in run(ACCENTED.encode("cp1252")).stderr
    assert not run(("# 20 °C\n" + BAR).encode("cp1252"), "--set", "k=2").stderr


@pytest.mark.parametrize(
    ("left", "right", "page"),
    [("côté", "Außen", "cp1252"), ("лево", "право", "cp1251"), ("左端", "右端", "cp932")],
)
@pytest.mark.parametrize("legacy", ["case", "mesh", "case and mesh"])
def test_names_meet_across_encodings(left, right, page, legacy):
    mesh = gmsh_bar(left, right).encode(page if "mesh" in legacy else "utf-8")
    Path(f"{left}.msh").write_bytes(mesh)
    case = on_file(f"{left}.msh", edited("xmin", f"'{left}'", "xmax", f"'{right}'"))
    assert tip(case.encode(page if "case" in legacy else "utf-8")) == EXPECTED


def test_names_that_do_not_meet_point_to_the_encoding():
    Path("bar.msh").write_bytes(gmsh_bar(right="Außen").encode("cp850"))
    assert "UTF-8" in refusal(on_file("bar.msh", edited("xmax", "Außen")))


@pytest.mark.parametrize(
    "written",
    [r"new\träger.msh", r'"new\träger.msh"', r'"new\\tr\xE4ger.msh"', r"'.\new\träger.msh'"],
)
def test_windows_paths(written):
    Path("new").mkdir()
    Path("new", unicodedata.normalize("NFD", "träger.msh")).write_text(gmsh_bar())
    assert tip(on_file(written)) == EXPECTED


def test_other_scripts_under_an_ascii_locale(tmp_path):
    (tmp_path / "梁.msh").write_text(gmsh_bar())
    (tmp_path / "träger.yaml").write_text(on_file("梁.msh", ACCENTED), encoding="utf-8")
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    cghdg("run", "träger.yaml", "--set", "größe=0.25", "-o", "first", env=ascii_only)
    invoke("run", "first/case.resolved.yaml", "-o", "out")
    assert summary()["probes"]["tip"]["displacement"] == EXPECTED


def test_names_stay_text_in_every_file():
    name = "=1+1 <b>&/[red]$\\frac$|\x1b[2J"
    quoted = json.dumps(name)
    case = edited("body", quoted, "Bar", quoted, "plot: false", "plot: true")
    result = run(case + f"lines: {{{quoted}: {{from: [0, 0], to: [2, 1], points: 2}}}}\n")
    assert "[red]" in result.stdout
    assert "\x1b" not in result.stdout
    assert list(summary()["domains"]) == [name]
    assert read_solution("out/solution.h5").domains[0].name == name
    with Path("out/lines.csv").open(encoding="utf-8-sig") as file:
        row = next(csv.DictReader(file))
    assert row["line"].startswith("'=1+1") and row["domain"].startswith("'=1+1")
    markup = Path("out/solution.vtu").read_bytes().partition(b"<AppendedData")
    assert ElementTree.fromstring(markup[0] + b"</VTKFile>" * bool(markup[1])).find(".//b") is None
    assert markdown_text(["a|b"], [["<i>*c*"]]) == "| a\\|b |\n| --- |\n| \\<i\\>\\*c\\* |\n"
