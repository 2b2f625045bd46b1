"""The commands, as a user meets them."""

import os
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
import yaml
from problems import cook
from sample_case import BAR, TIP, edited, gmsh_bar, invoke, run, summary, tip
from support import CASES, COMMAND, cghdg, write_case

from cghdg_cli import __version__
from cghdg_cli.cli import new
from cghdg_cli.cli.main import main

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("command", ["", *main.commands])
def test_help_has_examples(command):
    assert re.search(rf"Examples?:\n +cghdg {command}", invoke(*command.split(), "--help").stdout)


def test_help_loads_nothing_heavy():
    imports = cghdg("--help", env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert not re.search(r"\b(numpy|scipy|pydantic|rich|h5py|matplotlib|yaml)\b", imports)


def test_version():
    assert invoke("--version").stdout == f"cghdg {__version__}\n"


def test_check_says_what_would_be_solved_and_writes_nothing(tmp_path):
    write_case(tmp_path, BAR)
    text = invoke("check", "case.yaml", "--set", "mesh.refine=1").stdout
    assert "16 cells, 22 unknowns" in text  # 15 vertices, less 3 held in x and 5 in y
    assert re.search(r"body +16 +steel +cg +1", text)
    assert re.search(r"right +2 +force", text)
    assert [path.name for path in tmp_path.iterdir()] == ["case.yaml"]


@pytest.mark.parametrize(
    ("vary", "words"),
    [("{poison: [0.1]}", "Did you mean 'poisson'?"), ("{poisson: [0,1, 0,2]}", "decimal comma")],
)
def test_check_looks_at_the_study(tmp_path, vary, words):
    case = write_case(tmp_path, f"{BAR}study: {{vary: {vary}}}\n")
    assert words in invoke("check", case, status=2).stderr


@pytest.mark.parametrize(
    ("settings", "factor"),
    [
        (["materials.steel.E=4.2e11"], 0.5),
        (["boundaries.right.force=[420, 0]"], 2),
        (["boundaries.right.force.0=420"], 2),
        (["boundaries.right.force.x=420"], 2),
        (["thickness=4", "thickness = 2"], 0.5),
        (["boundaries.right.force=null", "boundaries.right.pressure=-630"], 3),
    ],
)
def test_set(settings, factor):
    options = [word for setting in settings for word in ("--set", setting)]
    assert tip(BAR, *options) == pytest.approx([factor * u for u in TIP], rel=1e-9, abs=0)


def test_set_takes_names_with_dots_and_text_as_it_is():
    run(edited("body", "v1.2"), "--set", "domains.v1.2.degree=3", "--set", "title=Run #2: fine")
    assert summary()["domains"]["v1.2"]["degree"] == 3
    assert summary()["title"] == "Run #2: fine"


def test_where_the_results_go(tmp_path):
    Path("cases").mkdir()
    case = write_case(tmp_path / "cases", BAR, "bar.yaml")
    invoke("run", case)
    invoke("run", case, "--set", "output.directory=here")
    assert summary("results/bar")["cells"] == summary("cases/here")["cells"] == 4


def test_round_off_reads_as_zero():
    case = cook("coupled_plus", 1, 4, 0.4999) | {"output": {"plot": False}}
    case["boundaries"]["top"] = {"group": "ymax"}
    text = run(yaml.safe_dump(case)).stdout
    assert re.search(r"^left .* \(0, -100\)$", text, re.MULTILINE)
    assert re.search(r"^top .* \(0, 0\)$", text, re.MULTILINE)


def test_free_expansion_reads_as_free_of_stress():
    case = edited("force: [210, 0]", "", "poisson\n", "poisson\n    alpha: 1e-5\n")
    text = run(case, "--set", "domains.body.temperature_change=10").stdout
    assert re.search(r"^left .* \(0, 0\)$", text, re.MULTILINE)
    assert re.search(r"^tip .* \(0.0002, 0.0001\) +0$", text, re.MULTILINE)


def test_the_resolved_case_runs_again_to_the_same_numbers(tmp_path):
    case = cook("coupled_plus", 1, 4, "poisson") | {"output": {"plot": False}}
    case["parameters"] = {"poisson": "0.5 - 1e-4"}
    case["domains"]["soft"] = {"where": "rest", "material": "soft"}
    case["coupling"] = {}
    case["probes"] |= {"null": [24, 40], "<<": [24, 41]}
    case["lines"] = {"1": {"from": [24, 30], "to": [24, 50], "points": 3}}
    run(yaml.safe_dump(case))
    invoke("run", "out/case.resolved.yaml", "-o", "again")
    for part in ("unknowns", "domains", "boundaries", "probes", "lines"):
        first, again = (repr(summary(folder)[part]) for folder in ("out", "again"))
        numbers = [list(map(float, re.findall(r"-?\d[\d.e+-]*", text))) for text in (first, again)]
        assert numbers[1] == pytest.approx(numbers[0], rel=1e-7, abs=1e-7)
    soft = yaml.safe_load(Path("out/case.resolved.yaml").read_text())["domains"]["soft"]
    assert (soft["method"], soft["degree"]) == ("hdg", 2)


@pytest.mark.parametrize("physics", ["elasticity", "heat"])
@pytest.mark.parametrize("mesh", ["none", "named", "bare"])
def test_a_new_case_runs_as_it_is(mesh, physics):
    text = gmsh_bar("no", "côté: #2", "null")
    if mesh == "bare":
        text = re.sub(r"(?s)\$Phys.*Names\n|(?<=Elements\n)5.*(?=\$End)", "", text)
        text = text.replace("$Elements\n", "$Elements\n2\n1 2 2 0 1 1 2 3\n2 2 2 0 1 1 3 4\n")
    Path("my part.msh").write_text(text, encoding="utf-8")
    options = [] if mesh == "none" else ["--mesh", "my part.msh"]
    invoke("new", "work/part.yaml", "--physics", physics, *options)
    invoke("run", "work/part.yaml", "-o", "out", "--set", "output.plot=false")
    names = {"none": "left right", "named": "no côté: #2 ymin", "bare": "xmin xmax"}[mesh]
    assert " ".join(summary()["boundaries"]) == names
    probe = summary()["probes"]["point"]
    assert probe["temperature" if physics == "heat" else "von_mises"] > 0


@pytest.mark.parametrize("name", [path.stem for path in sorted(CASES.glob("*.yaml"))])
def test_an_example_brings_its_mesh(name):
    invoke("new", "work/mine.yaml", "--example", name)
    mesh = yaml.safe_load(Path("work/mine.yaml").read_text(encoding="utf-8"))["mesh"]
    for part in (mesh, *mesh.get("parts", {}).values()):
        assert "file" not in part or Path("work", part["file"]).is_file()


def test_examples_are_found_inside_an_installed_package(tmp_path, monkeypatch):
    Path("package/examples").mkdir(parents=True)
    write_case(tmp_path / "package/examples", BAR, "bar.yaml")
    monkeypatch.setattr(new, "_PACKAGE", tmp_path / "package")
    invoke("new", "mine.yaml", "--example", "bar")
    assert Path("mine.yaml").read_text() == BAR


def test_new_refuses():
    Path("mine.yaml").write_text("mine")
    assert "already exists" in invoke("new", "mine.yaml", status=2).stderr
    assert Path("mine.yaml").read_text() == "mine"
    assert "Did you mean 'cook'?" in invoke("new", "a.yaml", "--example", "cok", status=2).stderr
    assert "new part.yaml --mesh part.msh" in invoke("new", "part.msh", status=2).stderr
    assert "cannot be written" in invoke("new", "mine.yaml/a.yaml", status=2).stderr


def test_a_pipe_gets_the_summary_and_no_progress(tmp_path):
    process = cghdg("run", write_case(tmp_path, BAR), "--set=k=2", env={"FORCE_COLOR": "1"})
    assert process.stdout.startswith("Bar\n2D elasticity")
    assert "\x1b" not in process.stdout
    assert not process.stderr
    assert not run(BAR, "--quiet", "--set=k=2").output


def test_a_closed_pipe_is_no_error():
    reader, writer = os.pipe()
    os.close(reader)
    process = subprocess.run([*COMMAND, "schema"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (process.returncode, process.stderr) == (0, b"")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress(tmp_path):
    screen, terminal = os.openpty()
    command = [*COMMAND, "run", write_case(tmp_path, BAR)]
    environment = {"TERM": "xterm", "TTY_COMPATIBLE": "1", "TTY_INTERACTIVE": "1"}
    shown = b""
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=terminal, env=os.environ | environment
    ) as process:
        os.close(terminal)
        with suppress(OSError):  # how Linux reports the end
            while chunk := os.read(screen, 4096):
                shown += chunk
        os.close(screen)
        assert b"\x1b" not in process.stdout.read()
    assert process.returncode == 0
    assert b"Writing the results" in shown


def test_new_prefers_the_users_own_groups():
    """Abaqus/CAE gives each set as both nodes and elements, and Gmsh adds sets of its own."""
    Path("a.inp").write_text(
        "*NODE\n1,0,0\n2,1,0\n3,2,0\n4,0,1\n5,1,1\n6,2,1\n"
        "*ELEMENT,TYPE=CPS4,ELSET=Surface1\n1,1,2,5,4\n*ELEMENT,TYPE=CPS4,ELSET=Surface2\n2,2,3,6,5\n"
        "*ELSET,ELSET=Rubber\n1\n*NSET,NSET=Rubber\n1,2,4,5\n*ELSET,ELSET=plate\n2\n"
        "*NSET,NSET=Axis\n1,4\n*NSET,NSET=Fixed\n3,6\n"
    )
    invoke("new", "a.yaml", "--mesh", "a.inp")
    case = yaml.safe_load(Path("a.yaml").read_text(encoding="utf-8"))
    assert case["domains"] == {"Rubber": {"material": "rubber"}, "plate": {"material": "steel"}}
    assert list(case["boundaries"]) == ["Axis", "Fixed"]
    assert case["boundaries"]["Fixed"] == {"displacement": [0, 0]}


def test_varying_a_parameter_that_nothing_uses_gets_a_warning(tmp_path):
    text = BAR.replace("{k: 1,", "{k: 1, spare: 1,") + "study: {vary: {spare: [1, 2]}}\n"
    for command in ("check", "sweep"):
        assert "varying spare has no effect" in cghdg(command, write_case(tmp_path, text)).stderr
