"""Installed away from the checkout, with nothing but pip, the command solves a case."""

import json
import shutil
import subprocess
import sys

import pytest
from pytest import approx
from support import ROOT

pytestmark = pytest.mark.slow


def call(*command, cwd=None):
    process = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert process.returncode == 0, process.stderr
    return process.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_command_solves_cooks_membrane(tmp_path, source):
    call(sys.executable, "-m", "venv", tmp_path / "env")
    scripts = tmp_path / "env" / ("Scripts" if sys.platform == "win32" else "bin")
    if source == "wheel":
        call(scripts / "pip", "wheel", "--no-deps", "-w", tmp_path, ROOT)
        (requirement,) = tmp_path.glob("cghdg-*.whl")
    elif (ROOT / ".git").exists():
        requirement = "git+" + ROOT.as_uri()
    else:
        pytest.skip("this is not a git checkout")
    call(scripts / "pip", "install", requirement)
    call(scripts / "cghdg", "new", "cook.yaml", "--example", "cook_gmsh", cwd=tmp_path)
    call(scripts / "cghdg", "run", "cook.yaml", cwd=tmp_path)
    summary = json.loads((tmp_path / "results" / "cook" / "summary.json").read_text())
    assert summary["probes"]["tip"]["displacement"][1] == approx(20.91, rel=0.01)
    shutil.rmtree(tmp_path / "env")  # over a gigabyte, with MKL
