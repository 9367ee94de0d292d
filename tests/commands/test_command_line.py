import shutil
import subprocess
from pathlib import Path

import pytest

from conftest import APPLICATIONS, BUILD, SOURCE, call, run, table


@pytest.mark.parametrize("application", APPLICATIONS)
def test_help_and_version(application):
    assert "--resume" in run(application, "--help").stdout
    assert run(application, "--version").stdout.startswith(f"plume-{application} 1.")


def test_printed_parameters_are_a_valid_file():
    Path("all.prm").write_text(run("ldg-imex", "--print-parameters").stdout)
    run("ldg-imex", "all.prm", keys={"Problem/Initial value": "x", "Mesh/Periodic": "x, y"})


def test_reference_in_the_manual_is_current():
    assert run("ldg-imex", "--print-reference").stdout == (SOURCE / "docs/parameters.md").read_text()


def test_study_speaks_once_and_its_parameters_repeat_it():
    result = run("ldg-imex", "case.prm", ranks=2, keys={"Study/Cells": "4, 8"})
    assert result.stdout.count("cells") == 1 and "left" not in result.stdout
    assert result.stderr.count("wall time") == 1 and "left" in result.stderr
    rows = table("output/errors.csv")
    assert list(rows[0])[:8] == "cells dofs h step l1 l2 linf h1".split()
    assert [row["cells"] for row in rows] == ["16", "64"] and float(rows[1]["l2_order"]) > 2.7
    assert list(table("output/history.csv")[0])[:6] == "step time mass l2_norm min max".split()
    assert "| 64 |" in Path("output/errors.md").read_text()
    assert "\\end{tabular}" in Path("output/errors.tex").read_text()
    run("ldg-imex", "output/parameters.prm", ranks=2)
    assert table("output/errors.csv") == rows


def test_mesh_path_is_relative_to_the_file_and_check_writes_nothing():
    Path("inputs").mkdir()
    for name in ("hemker.prm", "hemker.msh"):
        shutil.copy(SOURCE / "parameter_files/examples" / name, "inputs")
    assert "cylinder (id 4): area 6.283" in run("ldg-imex", "--check", "inputs/hemker.prm").stdout
    assert not Path("output").exists()
    run("ldg-imex", "inputs/hemker.prm", keys={"Time/End": 0.01})
    run("ldg-imex", "--check", "output/parameters.prm")


@pytest.mark.parametrize("arguments", [[], ["missing.prm"], ["case.prm", "--fast"], ["."],
                                       ["case.prm", "--set", "Degree"], ["case.prm", "--resume"]])
def test_bad_command_line_exits_2(arguments):
    assert run("ldg-rk3", *arguments, status=2).stderr.startswith("error: ")
    assert not Path("output").exists()


@pytest.mark.parametrize("keys, status", [
    ({"Problem/Diffusivity": "0.9 - y"}, 2),
    ({"Time/Step": 0.5, "Time/End": 100}, 1),
    ({"Output/Directory": "case.prm/output"}, 1)])
def test_errors_are_reported_once_under_mpirun(keys, status):
    assert run("ldg-rk3", "case.prm", ranks=3, keys=keys, status=status).stderr.count("error: ") == 1


def test_one_failing_rank_ends_them_all():
    program = BUILD / "bin/plume-one-rank-fails"
    result = subprocess.run(["mpirun", "--oversubscribe", "-np", "2", program],
                            capture_output=True, text=True, timeout=120)
    assert result.returncode == 1 and result.stderr.count("this rank alone") == 1


def test_a_fifth_application_has_its_order():
    keys = {"Dimension": 1, "Mesh/Periodic": "x", "Mesh/Cells": 4, "Discretization/Degree": 8,
            "Problem/Velocity": 0.1, "Problem/Diffusivity": 1e-4, "Time/End": 1,
            "Problem/Exact solution": "sin(2*pi*x) * cos(9*t)", "Study/Steps": "1/40, 1/80",
            "Boundary conditions/Dirichlet": ""}
    run("ldg-rk4", "case.prm", keys=keys)
    assert abs(float(table("output/errors.csv")[-1]["l2_order"]) - 4) < 0.1
    run("ldg-rk4", "case.prm", keys={**keys, "Study/Steps": ""})
    assert float(table("output/errors.csv")[-1]["l2"]) < 1e-3


@pytest.mark.parametrize("name, text", [
    ("case.json", """{"Dimension": 1, "Problem": {"Diffusivity": {"value": "0.1"},
      "exact solution": "exp(-0.1*t) * sin(x)"},
      "Boundary_20conditions": {"Dirichlet": "all: exact"}, "Mesh": {"Cells": 7}}"""),
    ("case.xml", """<?xml version="1.0"?><ParameterHandler><Dimension>1</Dimension><Problem>
      <Diffusivity><value>0.1</value></Diffusivity><Exact_20solution>exp(-0.1*t) * sin(x)
      </Exact_20solution></Problem><Boundary_20conditions><Dirichlet>all: exact</Dirichlet>
      </Boundary_20conditions><Mesh><Cells>7</Cells></Mesh></ParameterHandler>""")])
def test_json_and_xml_cases(name, text):
    for encoding in ["utf-8", "utf-8-sig", "utf-16"]:
        Path(name).write_text(text.replace("\n", "\r\n"), encoding=encoding)
        run("ldg-imex", name)
        errors = table("output/errors.csv")[0]
        assert errors["cells"] == "7" and float(errors["l2"]) < 1e-4
    Path(name).write_text(text.replace("Cells", "Cels"))
    assert f"{name}:{text.count(chr(10)) + 1}" in run("ldg-imex", name, status=2).stderr
    Path(name).write_text(text[:-5])
    assert "not valid" in run("ldg-imex", name, status=2).stderr


@pytest.mark.parametrize("ranks, keys, dominant", [
    (1, {"Mesh/Cells": 2, "Discretization/Degree": 1}, "space"),
    (2, {"Discretization/Degree": 4, "Time/Step": 0.02, "Time/Order": 1}, "time")])
def test_verify_says_what_dominates_and_leaves_the_run_alone(ranks, keys, dominant):
    keys = {**keys, "Output/Probes": "0.3, 0.4"}
    run("ldg-imex", "case.prm", ranks=ranks, keys=keys)
    plain = Path("output/history.csv").read_text()
    said = run("ldg-imex", "case.prm", "--verify", ranks=ranks, keys=keys).stdout
    assert f"error in {dominant} dominates" in said and "tenfold" in said
    assert Path("output/history.csv").read_text() == plain
    rows = {row["quantity"]: row["value"] for row in table("output/verification.csv")}
    assert list(rows) == ["probe_0", "mass", "flux_left", "flux_right", "flux_bottom", "flux_top"]
    assert rows["flux_top"] == table("output/history.csv")[-1]["flux_top"]
    run("ldg-imex", "case.prm")
    assert not Path("output/verification.csv").exists()


def test_application_with_a_first_implicit_column():
    call(BUILD / "bin/plume-esdirk-tableau", SOURCE / "tests/cases/schemes/esdirk_tableau.prm")
    assert [float(row["l2"]) for row in table("output/errors.csv")] == pytest.approx(
        [1.5382e-4, 9.7279e-6, 6.1140e-7, 3.8317e-8], rel=0.01)
