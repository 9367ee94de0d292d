"""What a run leaves behind serves the next one."""
import resource
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest

from conftest import APPLICATIONS, SOURCE, command, run, table

SWEEP = {"Dimension": 1, "Problem/Velocity": "", "Problem/Exact solution": "", "Problem/Diffusivity": 1,
         "Problem/Initial value": 0, "Problem/Source": "k", "Boundary conditions/Dirichlet": "all: 0",
         "Study/Constants": "k = 1, 2", "Output/Checkpoint interval": 10}


def contents():
    return {path.name: path.read_bytes() for path in Path("output").glob("[!.]*")}


@pytest.mark.parametrize("keys", [{"Time/Steady": "true"}, {},
                                  {"Time/Steady tolerance": 1e-3, "Time/End": 9}])
def test_resuming_a_finished_run_changes_nothing(keys):
    run("ldg-imex", "case.prm", keys={**SWEEP, **keys})
    before = contents()
    assert float(table("output/study.csv")[-1]["source"]) == pytest.approx(2)
    assert "warning" not in run("ldg-imex", "case.prm", "--resume", keys={**SWEEP, **keys}).stderr
    assert contents() == before


def test_a_resumed_run_names_what_is_missing():
    keys = {"Output/Checkpoint interval": 1, "Time/Step": 0.025, "Output/Interval": 0.05}
    run("ldg-imex", "case.prm", keys=keys)
    Path("output/solution-0001.vtu").unlink()
    history = Path("output/history.csv")
    history.write_text("".join(history.read_text().splitlines(keepends=True)[:-2]))
    said = run("ldg-imex", "case.prm", "--resume", keys={**keys, "Time/End": 0.15}).stderr
    assert "history.csv lacks 2 of its rows" in said and "solution-0001.vtu" in said
    files = [entry.get("file") for entry in ElementTree.parse("output/solution.pvd").iter("DataSet")]
    assert files == [f"solution-000{i}.vtu" for i in (0, 2, 3)]


def test_the_parameters_repeat_a_run_with_hash_signs():
    Path("load #1.csv").write_text("t,load\n0,2\n1,2\n")
    Path("more.prm").write_text('include case.prm\nsubsection Problem\n'
                                '  set Data = load: "load #1.csv" # a "gauge"\nend\n')
    run("ldg-imex", "more.prm", keys={"Output/Directory": "run#1", "Problem/Source": "load"})
    first = table("run#1/history.csv")
    Path("run#1/history.csv").unlink()
    run("ldg-imex", "run#1/parameters.prm")
    assert table("run#1/history.csv") == first


def test_no_table_has_two_columns_of_one_name():
    run("ldg-imex", "case.prm", keys={
        "Problem/Species": "b, a_b, distance", "Problem/Exact solution": "", "Problem/Source": "time",
        "Problem/Initial value": 0, "Study/Constants": "time = 3, 4", "Output/Line": "0, 0; 1, 1",
        "Mesh/Named boundaries": "in: x == 0; in_a: y == 0", "Boundary conditions/Dirichlet": "all: 0"})
    for name in ("history.csv", "study.csv", "line.csv"):
        header = Path("output", name).read_text().splitlines()[0].split(",")
        assert len(set(header)) == len(header)
    rows = table("output/study.csv")
    assert [(row["constant_time"], row["time"]) for row in rows] == [("3", "0.1"), ("4", "0.1")]


def test_a_failed_study_keeps_its_rows():
    values = ", ".join(["1"] * 40 + ["1e308"])
    keys = {**SWEEP, "Study/Constants": f"k = {values}", "Output/Checkpoint interval": "",
            "Problem/Source": "k*exp(9*x)", "Time/Step": 0.05}
    words = command("ldg-imex", "case.prm", keys=keys)
    assert subprocess.run(words, capture_output=True).returncode != 0
    assert len(table("output/study.csv")) == 40


def test_the_memory_check_heeds_ulimit():
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9, 4 * 10**9))

    result = subprocess.run(command("ldg-imex", "case.prm", keys={"Mesh/Cells": 2500}),
                            capture_output=True, text=True, preexec_fn=cap, timeout=60)
    assert result.returncode == 2 and "limit of 3." in result.stderr


def test_a_million_cells_in_3d_are_refused_under_3_gb():
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30, 3 * 2**30))

    keys = {"Dimension": 3, "Mesh/Cells": 100, "Problem/Velocity": 0}
    result = subprocess.run(command("ldg-imex", "case.prm", keys=keys),
                            capture_output=True, text=True, preexec_fn=cap, timeout=60)
    assert result.returncode == 2 and "GB of memory" in result.stderr


@pytest.mark.parametrize("name", [*APPLICATIONS, "species", "polygons"])
def test_a_directory_of_release_1_1_resumes(name):
    stored = SOURCE / "tests/stored/release_1.1"
    application, case = (name, "case") if name in APPLICATIONS else ("ldg-imex", name)
    shutil.copytree(stored / name, "output")
    for end in (0.1, 0.15, 0.2):
        run(application, stored / f"{case}.prm", "--resume", keys={"Time/End": end})
    old, resumed = table(stored / name / "history.csv"), table("output/history.csv")
    assert resumed[:len(old)] == old and len(resumed) == 9
    # Whatever the old run has stored, the first new step starts from its mass.
    suffix = "_a" if name == "species" else ""
    row = {key[:len(key) - len(suffix)]: float(value) for key, value in resumed[5].items()
           if key.endswith(suffix)}
    rate = row["source"] - sum(value for key, value in row.items() if key.startswith("flux_"))
    assert row["mass"] - 0.025 * rate == pytest.approx(float(old[-1]["mass" + suffix]), abs=1e-10)


@pytest.mark.parametrize("name, application", [
    ("flow", "ldg-imex"), ("soil", "interior-penalty"), ("bath_ldg-rk3", "ldg-rk3"),
    ("bath_characteristic", "characteristic")])
def test_a_directory_of_release_1_2_resumes(name, application):
    stored = SOURCE / "tests/stored/release_1.2"
    shutil.copytree(stored / name, "output")
    run(application, stored / f"{name}.prm", "--resume", keys={"Time/End": 1.5})
    run(application, stored / f"{name}.prm", keys={"Time/End": 1.5, "Output/Directory": "whole"})
    for file in ("history.csv", "probes.csv", "results.csv"):
        old, resumed = table(stored / name / file), table(Path("output", file))
        assert [{column: row[column] for column in old[0]} for row in resumed[:len(old)]] == old
        assert len(resumed) > len(old) and resumed[0].get("water_wells", "nan") == "nan"
    # The two runs take other steps, so they agree only to the error in time.
    resumed, whole = (table(f"{place}/results.csv")[-1] for place in ("output", "whole"))
    for column, value in whole.items():
        assert float(resumed[column] or -1) == pytest.approx(float(value or -1), rel=3e-3), column


def test_ranks_and_restarts_agree_beyond_the_direct_solver():
    """At 86,400 unknowns, a steady or a fully implicit solve iterates."""
    keys = {"Mesh/Cells": 120, "Time/Convection": "implicit", "Time/Step": 0.025,
            "Output/Interval": "none",
            "Solver/Tolerance": 1e-12, "Output/Checkpoint interval": 1, "Output/Probes": "0.31, 0.42"}
    said = run("ldg-imex", "case.prm", keys={**keys, "Output/Directory": "whole"}).stderr
    assert "preconditioner: ILU" in said
    run("ldg-imex", "case.prm", keys={**keys, "Time/End": 0.05}, ranks=2)
    run("ldg-imex", "case.prm", "--resume", keys=keys, ranks=3)
    for name, column in (("history.csv", "l2_norm"), ("history.csv", "flux_right"),
                         ("probes.csv", "probe_0")):
        ours, whole = ([float(row[column]) for row in table(Path(place, name))]
                       for place in ("output", "whole"))
        assert ours == pytest.approx(whole, abs=1e-9)
    assert float(table("output/errors.csv")[0]["l2"]) < 1e-4
