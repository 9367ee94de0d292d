"""The Python package, installed outside the checkout, agrees with the application beside it."""
import re
import sys
from pathlib import Path

import pytest

from conftest import BUILD, SOURCE, call, table

SNIPPET = """
import plume
case = plume.Case("case.prm", application="ldg-imex")
case["Output/Probes"] = "0.3, 0.6"
run = case.run()
run.plot("picture.png")
print(plume.__file__, run.history["mass"][-1], run.probes["probe_0"][-1], run.sample([[0.3, 0.6]])[0])
"""


def check_python(python, prefix):
    place, *found = call(python, "-c", SNIPPET).split()
    assert Path(place).is_relative_to(prefix)
    call(prefix / "bin/plume-ldg-imex", "case.prm", "--set", "Output/Probes=0.3, 0.6")
    probe = table("output/probes.csv")[-1]["probe_0"]
    expected = [table("output/history.csv")[-1]["mass"], probe, probe]
    assert list(map(float, found)) == list(map(float, expected))
    assert "solution.png" in call(prefix / "bin/plume-plot", "output")
    assert "MODFLOW" in call(prefix / "bin/plume-convert", "--help")


def test_python_package_is_installed(tmp_path, monkeypatch):
    call("cmake", "--install", BUILD, "--prefix", tmp_path / "prefix")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "prefix/lib/python3/dist-packages"))
    check_python(sys.executable, tmp_path / "prefix")


@pytest.mark.skipif(not (SOURCE / ".git").exists(), reason="the sources are no repository")
def test_pip_installs_from_a_git_url(tmp_path, monkeypatch):
    """With this build's options, so that ccache has what it compiles."""
    monkeypatch.delenv("PYTHONPATH")
    options = re.findall(r"(?m)^PLUME_(?:NATIVE|LANES|WERROR|ASSERTIONS):.*",
                         (BUILD / "CMakeCache.txt").read_text())
    monkeypatch.setenv("CMAKE_ARGS", " ".join(f"-D{option}" for option in options))
    prefix = tmp_path / "environment"
    call(sys.executable, "-m", "venv", "--system-site-packages", prefix)
    call(prefix / "bin/pip", "install", "--no-index", "--no-build-isolation", f"git+file://{SOURCE}")
    check_python(prefix / "bin/python", prefix)
