"""These tests run the programs as a user does. ctest tells them the build directory."""
import csv
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

SOURCE = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("PLUME_BUILD", SOURCE / "build"))
sys.path.insert(0, str(BUILD / "python"))
os.environ.update(PYTHONPATH=str(BUILD / "python"), MPLBACKEND="agg")
APPLICATIONS = ["ldg-rk3", "ldg-imex", "interior-penalty", "characteristic"]
MODFLOW_PYTHON = BUILD / "tools/modflow/bin/python"
needs_modflow = pytest.mark.skipif(not MODFLOW_PYTHON.exists(),
                                   reason="MODFLOW 6 and FloPy are not installed")

CASE = """
subsection Problem
  set Velocity       = 1; 0.5
  set Diffusivity    = 0.01
  set Exact solution = sin(3*x + y - t)
  set Source         = manufactured
end
subsection Boundary conditions
  set Dirichlet = all: exact
end
subsection Mesh
  set Cells = 4
end
subsection Time
  set End = 0.1
end
"""


def command(application, *arguments, ranks=1, keys=None):
    launcher = ["mpirun", "--oversubscribe", "-np", str(ranks)] if ranks > 1 else []
    settings = [word for key, value in (keys or {}).items() for word in ("--set", f"{key}={value}")]
    return [*launcher, str(BUILD / "bin" / f"plume-{application}"), *map(str, arguments), *settings]


def run(application, *arguments, status=0, **options):
    result = subprocess.run(command(application, *arguments, **options),
                            capture_output=True, text=True, timeout=300)
    assert result.returncode == status, result.stderr
    return result


def call(*words):
    result = subprocess.run(words, capture_output=True, text=True, timeout=1800)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def start_and_wait(words, is_ready):
    process = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    while process.poll() is None and not is_ready():
        time.sleep(0.001)
    return process


def plot(*arguments):
    return subprocess.run([BUILD / "bin/plume-plot", *arguments], capture_output=True, text=True)


def table(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(autouse=True)
def in_scratch_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("case.prm").write_text(CASE)
