import cmath
import csv
import math
import re
import shutil
from pathlib import Path

import pytest

from conftest import BUILD, SOURCE, call, table


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """An installed Plume in prefix/, and programs that were built against it in outside/."""
    top = tmp_path_factory.mktemp("installed")
    call("cmake", "--install", BUILD, "--prefix", top / "prefix")
    linker = "-fuse-ld=gold" if shutil.which("ld.gold") else ""
    call("cmake", "-S", SOURCE / "tests/programs/outside", "-B", top / "outside",
         f"-DCMAKE_PREFIX_PATH={top}/prefix", f"-DTUTORIAL={top}/prefix/share/plume/tutorial",
         "-DCMAKE_CXX_FLAGS=-Wall -Wextra -Werror", f"-DCMAKE_EXE_LINKER_FLAGS={linker}")
    call("cmake", "--build", top / "outside", "--parallel", "2")
    return top


def test_applications_and_public_headers_are_installed(home):
    headers = sorted(path.name for path in (home / "prefix/include/plume").iterdir())
    assert headers == ["application.h", "dealii.h", "dual.h", "errors.h", "plume.h", "weak_form.h"]
    example = home / "prefix/share/plume/parameter_files/examples/ogata_banks.prm"
    assert "linf" in call(home / "prefix/bin/plume-ldg-imex", example)


def test_program_for_release_1_0(home):
    errors = [float(word) for word in call(home / "outside/outside").split()]
    assert len(errors) == 3 and errors[0] > 10 * errors[1] > 100 * errors[2]


@pytest.mark.parametrize("ranks", ["1", "2"])
def test_program_with_dealii(home, ranks):
    assert "PASSED" in call("mpirun", "-np", ranks, home / "outside/with-dealii")


def test_tutorial_keeps_what_has_entered(home):
    means = [float(word) for word in re.findall(r"mean (\S+),", call(home / "outside/tutorial/pier"))]
    # A cylinder of radius a lengthens a channel of width w by about 2 pi a^2 / w.
    speed = 2.2 / (2.2 + 2 * math.pi * 0.05**2 / 0.41)
    entered = speed * 0.41 * 0.1
    assert means == pytest.approx(3 * [entered / (2.2 * 0.41 - math.pi * 0.05**2)], rel=0.005)
    assert Path("pier-3.vtu").stat().st_size > 0


@pytest.mark.parametrize("ranks, keys", [
    ("1", []),
    ("1", ["Time/Steady=true"]),
    ("2", ["Time/Convection=implicit", "Problem/Species=sand, silt"]),
    ("2", ["Time/Steady=true", "Dimension=2", "Mesh/Upper corner=0.1, 0.01", "Mesh/Cells=32, 2",
           "Boundary conditions/Neumann=all: 0"])])
def test_tutorial_adds_a_term(home, ranks, keys):
    tutorial = home / "prefix/share/plume/tutorial"
    assert len((tutorial / "settling.cc").read_text().splitlines()) < 60
    call("mpirun", "-np", ranks, home / "outside/tutorial/settling", tutorial / "settling.prm",
         *(word for key in keys for word in ("--set", key)))
    with open("output/errors.csv") as table:
        errors = [float(value) for name, value in next(csv.DictReader(table)).items()
                  if re.fullmatch("linf(_sand|_silt)?", name)]
    assert errors and max(errors) < 2e-5


@pytest.mark.parametrize("ranks", ["1", "2"])
def test_application_with_a_tableau_and_a_term(home, ranks):
    """Each step multiplies the wave exp(ix) by the scheme's stability function."""
    def amplification(explicit, implicit):
        gamma = 1 - math.sqrt(0.5)
        first = 1 / (1 - gamma * implicit)
        second = (1 + (explicit + (1 - 2 * gamma) * implicit) * first) * first
        return 1 + (explicit + implicit) * (first + second) / 2

    tutorial = home / "prefix/share/plume/tutorial"
    program = home / "outside/tutorial/own-scheme"
    assert "own-scheme" in call(program, "--help")
    call("mpirun", "-np", ranks, program, tutorial / "own_scheme.prm")
    rows = table("output/errors.csv")
    assert len(rows) == 3
    for row in rows:
        step = float(row["step"])
        wave = amplification(-1j * step, -0.75 * step) ** round(1 / step)
        error = abs(wave - cmath.exp(-1j - 0.75)) * math.sqrt(math.pi)
        assert float(row["l2"]) == pytest.approx(error, rel=1e-3)
