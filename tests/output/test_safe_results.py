"""Results are never lost or half-written, and other people's files are left alone."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import h5py
import pytest
from sample_case import BAR, edited, invoke, run, summary
from support import COMMAND

from cghdg_cli.output.files.folder import replacing

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


LINE = "lines: {axis: {from: [0, 0], to: [2, 0], points: 3}}\n"
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
# The command, which sends itself a signal just after the given function has first returned.
SIGNALLED = """
import os, sys, {module}
from cghdg_cli.cli.main import main
original = {module}.{function}
def signalled(*arguments):
    result = original(*arguments)
    os.kill(os.getpid(), {number})
    return result
{module}.{function} = signalled
main(["run", "case.yaml", "-o", "out", "--set", "title=New"])
"""


def contents():
    return {path.name: path.is_file() and path.read_bytes() for path in Path("out").iterdir()}


def signalled(number, module="cghdg_cli.output.writing", function="write_vtu"):
    script = SIGNALLED.format(module=module, function=function, number=int(number))
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)


@pytest.mark.parametrize("folder", ["taken", "taken/inner", "/proc/results"])
def test_an_unwritable_folder_is_refused_before_the_mesh_is_made(folder):
    if folder.startswith("/proc") and not Path("/proc/self").exists():
        pytest.skip("there is no /proc")
    Path("taken").write_text("mine")
    message = run(edited("xmax", "no_such_group"), "-o", folder, status=2).stderr
    assert "Choose another folder with -o" in message
    assert Path("taken").read_text() == "mine"


def test_a_folder_with_the_name_of_a_result_is_refused():
    Path("out/solution.vtu").mkdir(parents=True)
    assert "in the way" in run(BAR, status=2).stderr


def test_bad_input_leaves_the_earlier_results():
    run(BAR)
    before = contents()
    run(edited("force: [210, 0]", "pressure: log(-y)"), status=2)
    assert contents() == before


@posix
def test_a_write_that_fails_leaves_the_earlier_results():
    import resource

    def limit_file_size():  # which acts as a full disk does
        resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000))

    run(BAR)
    before = contents()
    command = [*COMMAND, "run", "case.yaml", "-o", "out", "--set", "output.vtu=false"]
    process = subprocess.run(command, capture_output=True, text=True, preexec_fn=limit_file_size)
    (line,) = process.stderr.splitlines()
    assert process.returncode == 1
    assert "Make room" in line
    assert contents() == before


@posix
def test_an_interruption_leaves_the_earlier_results():
    run(BAR)
    before = contents()
    process = signalled(signal.SIGTERM)
    assert (process.returncode, process.stderr) == (130, "error: Interrupted.\n")
    assert contents() == before


@posix
def test_an_interruption_among_the_renames_waits_for_all_of_them():
    run(BAR)
    before = contents()
    assert signalled(signal.SIGINT, "pathlib", "Path.replace").returncode == 130
    assert contents().keys() == before.keys()
    assert summary()["title"] == "New"


@posix
def test_the_next_run_clears_what_a_killed_one_left():
    run(BAR)
    before = contents()
    assert signalled(signal.SIGKILL).returncode == -signal.SIGKILL
    assert contents().items() > before.items()
    run(BAR)
    assert contents().keys() == before.keys()


def test_no_stale_file_is_left():
    run(BAR + LINE, "--set", "output.plot=true")
    assert {"lines.csv", "solution.png", "solution.vtu", "solution.h5"} < contents().keys()
    run(BAR, "--set", "output.vtu=false", "--set", "output.hdf5=false")
    assert contents().keys() == {"summary.json", "case.resolved.yaml"}


def test_the_users_files_survive_even_under_our_names():
    Path("out").mkdir()
    names = ["notes.txt", "solution.png", "lines.csv", "solution.1.vtu", "summary.json"]
    for name in names:
        Path("out", name).write_text(f"my {name}")
    run(BAR)
    run(BAR)
    kept = {name: text for name, text in contents().items() if text.startswith(b"my ")}
    assert kept.keys() == {*names[:-1], "summary.json.backup"}
    assert len(contents()) == len(names) + 4


@posix
def test_a_viewer_may_hold_the_old_solution_open():
    run(BAR)
    with h5py.File("out/solution.h5", "r") as viewer:
        run(BAR, "--set", "k=2")
        assert viewer["domains/0"].attrs["degree"] == 1
    with h5py.File("out/solution.h5", "r") as viewer:
        assert viewer["domains/0"].attrs["degree"] == 2


def test_a_file_that_windows_keeps_locked_gets_a_new_name(monkeypatch):
    def replace(source, target, original=Path.replace):
        if target.name == "solution.h5":
            raise PermissionError
        return original(source, target)

    run(BAR)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", replace)
        assert "solution.new.h5" in invoke("run", "case.yaml", "-o", "out").stdout
    run(BAR)
    assert "solution.new.h5" not in contents()


def test_a_resolved_case_that_is_run_into_its_own_folder_keeps_its_edits():
    run(BAR)
    path = Path("out/case.resolved.yaml")
    path.write_text(mine := path.read_text() + "# checked on Monday\n")
    invoke("run", str(path), "-o", "out")
    assert Path("out/case.resolved.yaml.backup").read_text() == mine


@pytest.mark.skipif(os.name == "nt", reason="it has no such modes")
def test_results_are_made_with_the_permissions_of_their_folder(tmp_path):
    """Windows hands a private folder's permissions down to its files, and they keep them."""
    (tmp_path / "plain").mkdir()
    with replacing(tmp_path, re.compile("none"), []) as staging:
        assert staging.stat().st_mode == (tmp_path / "plain").stat().st_mode
