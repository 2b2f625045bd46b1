"""A mistake is refused with its place, its key, what is wrong and the remedy."""

import pytest
from sample_case import BAR, edited, invoke, on_file, refusal, run, summary
from support import cghdg, write_case

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


NU, FORCE = "nu: poisson", "force: [210, 0]"
MISTAKES = [  # old text, new text, how the message starts, what else it says
    (NU, "Nu: 0.3", "13: materials.steel.Nu: unknown key", "Did you mean 'nu'?"),
    ("E: 2", "young: 2", "12: materials.steel.young: unknown key", "Did you mean 'E'?"),
    ("materials:", "material:", "10: material: unknown key", "Did you mean 'materials'?"),
    ("probes:\n  tip", "  probes:\n    tip", "21: boundaries.probes.tip: unknown", "indentation"),
    (NU, "nu: 0.3\n    nu: 0.2", "14: materials.steel.nu: this key is repeated", "line 13"),
    ("    nu", "\tnu", "13: this line is indented with a tab", "Use spaces"),
    (NU, "nu:0.3", "13: this is not valid YAML", "a space after it"),
    ("probes:", "  force: [1, 0]\nprobes:", "20: boundaries.force:", "Indent it"),
    (NU, "nu = 0.3", "13: this is not valid YAML", "`key: value`"),
    ("    nu", "   nu", "13: this is not valid YAML", "Indent"),
    ("0]}\nprobes", "0]\nprobes", "19: this is not valid YAML", "not closed"),
    ("title: Bar", "title: Bar: two", "1: this is not valid YAML", "quote"),
    ("title: Bar", "title: !!python/name:print", "1: the tag", "Remove it"),
    (NU, "nu: 0,3", "13: materials.steel.nu: in '0,3'", "decimal comma"),
    ("0.25}", "0,25}", "4: parameters.poisson: in '0,25'", "decimal comma"),
    ("x: [0, 2]", "x: [0, 1,5]", "7: mesh.box.x: in '1,5'", "decimal comma"),
    ("x: [0, 2]", "x: [0,02]", "7: mesh.box.x: in '0,02'", "decimal comma"),
    ("2.1e11", "210 GPa", "12: materials.steel.E:", "leave units out"),
    ("2.1e11", "-1", "12: materials.steel.E: it is -1", "above 0"),
    (NU, "nu: 0.7", "13: materials.steel.nu: it is 0.7", "at most 0.5"),
    (NU, "nu:", "13: materials.steel.nu: the value is missing", "Give one"),
    ("group: xmax", "group: ", "19: boundaries.right.group: the value is missing", "Give one"),
    (NU, "nu: poison", "13: materials.steel.nu:", "Did you mean 'poisson'?"),
    ("{k: 1,", "{k: 1, pi: 3,", "4: parameters.pi: 'pi' is a reserved name", "Rename it"),
    ("{k: 1,", "{k: 1, a: b, b: a,", "4: parameters.a: it depends on itself", "a number"),
    ("material: steel", "material: stel", "15: domains.body.material:", "Did you mean 'steel'?"),
    ("xmax", "xmx", "19: boundaries.right.group:", "Did you mean 'xmax'?"),
    ("group: xmax", "group: xmax, ymax", "19: boundaries.right.ymax:", "[a, b]"),
    ("group: xmax", "where: x == 2 or 1", "19: boundaries.right.where:", "x == 0 or x == 1"),
    ("group: xmax", "where: x = 2", "19: boundaries.right.where:", "Write '=='"),
    ("where: all", "where: core", "15: domains.body.where:", "`group`"),
    ("plane_stress", "plain stress", "3: model:", "Did you mean 'plane_stress'?"),
    ("model: plane_stress", "", "1: model: 2D elasticity must state", "plane_strain"),
    (FORCE, "force: [1, 0, 0]", "19: boundaries.right.force: this is a list of 3", "2D"),
    (FORCE, "force: [1, null]", "19: boundaries.right.force: a value is blank", "{x: 0}"),
    (FORCE, "force: (1, 0)", "19: boundaries.right.force:", "[a, b]"),
    (FORCE, "temperature: 1", "19: boundaries.right.temperature: this is for heat", "traction"),
    (FORCE, "pressure: sqrt(y - 0.5)", "19: boundaries.right.pressure: this is not finite", "(2, "),
    (FORCE, "pressure: z", "19: boundaries.right.pressure:", "2D"),
    ("tip: [2, 1]", "tip: [3, 1]", "21: probes.tip: the point (3, 1) lies outside", "(2, 1)"),
    ("tip:", '"t\\0p":', "20: probes: a name", "Retype it"),
    ("x: [0, 2]", "x: [0, 1e-300]", "6: mesh.box:", "Check the units"),
    ("title: Bar", "version: 2", "1: version:", "Upgrade"),
]


@pytest.mark.parametrize(("old", "new", "start", "remedy"), MISTAKES, ids=[m[1] for m in MISTAKES])
def test_one_mistake_gives_one_message(old, new, start, remedy):
    (line,) = refusal(edited(old, new)).splitlines()
    assert line.startswith(f"error: case.yaml:{start}")
    assert remedy in line


def test_all_schema_errors_come_at_once_in_the_order_of_the_file():
    case = edited("0.25}", "0,25}", "2.1e11", "big", "degree", "degre", "l: steel", "l: iron")
    lines = refusal(case).splitlines()
    assert [line.split(":")[2] for line in lines] == ["4", "12", "15", "15"]


def test_an_incompressible_material_is_no_mistake():
    """The bar stretches by σ L / E, and by 1 - ν² of that in plane strain."""
    for model, stretch in (("plane_stress", 2e-9), ("plane_strain", 1.5e-9)):
        run(edited("plane_stress", model, NU, "nu: 0.5"))
        assert summary()["probes"]["tip"]["displacement"][0] == pytest.approx(
            stretch, rel=1e-6, abs=0
        )


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("k", "KEY=VALUE"),
        ("mesh.refine=", "KEY=VALUE"),
        ("poison=0.3", "Did you mean 'poisson'?"),
        ("E=1", "Did you mean 'materials.steel.E'?"),
        ("poisson=0,3", "decimal comma"),
        ("materials.stel.E=1", "Did you mean 'steel'?"),
        ("mesh.refin=null", "Did you mean 'refine'?"),
        ("probes.top=null", "Did you mean 'tip'?"),
        ("mesh.box.cells.2=1", "list of 2"),
        ("physics.name=heat", "one value"),
        ("parameters.new=1", "there is no 'new'"),
    ],
)
def test_a_wrong_setting_is_blamed_and_not_the_file(setting, words):
    message = refusal(BAR, "--set", setting)
    assert message.startswith(f"error: --set {setting.partition('=')[0]}")
    assert words in message


@pytest.mark.parametrize(
    "setting", ["idle=2", "materials.iron={E: 1, nu: 0}", "domains.body.tau=5", "study.levels=2"]
)
def test_a_setting_that_does_nothing_is_warned_of(setting):
    result = run(edited("{k: 1,", "{k: 1, idle: 1,"), "--set", setting, "--set", "k=2")
    (line,) = result.stderr.splitlines()
    assert line.startswith(f"warning: --set {setting.partition('=')[0]} has no effect")


def test_files_that_are_missing_or_are_no_case(tmp_path):
    assert "cghdg new" in invoke("run", "absent.yaml", status=2).stderr
    assert "cannot be read" in invoke("check", tmp_path, status=2).stderr
    assert "this is not a case" in refusal("")
    assert "plain text" in refusal(bytes(range(256)))
    (tmp_path / "part.msh").touch()
    assert "Did you mean 'part.msh'?" in refusal(on_file("prat.msh"))


def test_a_traceback_needs_debug(tmp_path):
    case = write_case(tmp_path, edited(NU, "nu: 0,3"))
    assert len(cghdg("check", case, status=2).stderr.splitlines()) == 1
    assert "Traceback" in invoke("check", case, "--debug", status=2).stderr
