import os
import random
import shutil
import signal
import subprocess
import time
from pathlib import Path
from xml.etree import ElementTree

import pytest
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from conftest import APPLICATIONS, SOURCE, command, run, start_and_wait, table

KEYS = {"Mesh/Cells": 6, "Adaptivity/Levels": 1, "Adaptivity/Interval": 50, "Time/Step": "1/1024",
        "Problem/Exact solution": "exp(-40*((x - 0.2 - t)^2 + (y - 0.37)^2))", "Time/End": 0.6,
        "Output/Probes": "0.3, 0.4; 0.7, 0.45", "Output/Interval": 0.1}


def rows_written():
    path = Path("output/history.csv")
    return path.read_bytes().count(b"\n") if path.exists() else 0


def kill_with_ranks(process):
    ranks = subprocess.run(["pgrep", "-P", str(process.pid)], capture_output=True).stdout.split()
    for pid in [*map(int, ranks), process.pid]:
        try:
            os.kill(pid, signal.SIGKILL)
        except ProcessLookupError:
            pass
    process.communicate()


def assert_same_as_whole():
    for name in ("history.csv", "probes.csv"):
        resumed, whole = table(f"output/{name}"), table(f"whole/{name}")
        assert len(resumed) == len(whole)
        for ours, theirs in zip(resumed, whole):
            for column in ("time", "mass", "l2_norm", "min", "max", "probe_0", "probe_1"):
                assert abs(float(ours.get(column, 0)) - float(theirs.get(column, 0))) < 1e-10
    snapshots = list(ElementTree.parse("output/solution.pvd").iter("DataSet"))
    assert [round(float(s.get("timestep")), 9) for s in snapshots] == [i / 10 for i in range(7)]
    assert all(Path("output", s.get("file")).exists() for s in snapshots)


@pytest.mark.parametrize("application", APPLICATIONS)
def test_killed_runs_resume_on_other_ranks(application):
    """With a checkpoint every other step, most kills come while one is being written."""
    keys = {**KEYS, "Output/Checkpoint interval": 2}
    run(application, "case.prm", keys={**KEYS, "Output/Directory": "whole"})
    moments = random.Random(application)
    for attempt, ranks in enumerate((1, 2, 1)):
        goal = rows_written() + moments.randint(10, 100)
        words = command(application, "case.prm", *["--resume"][:attempt], ranks=ranks, keys=keys)
        process = start_and_wait(words, lambda: rows_written() >= goal)
        time.sleep(moments.uniform(0, 0.005))
        assert process.poll() is None
        kill_with_ranks(process)
    run(application, "case.prm", "--resume", ranks=3, keys=KEYS)
    assert_same_as_whole()


@pytest.mark.parametrize("number, ranks", [(signal.SIGTERM, 1), (signal.SIGINT, 1), (signal.SIGUSR1, 2)])
def test_a_signal_leaves_a_checkpoint(number, ranks):
    keys = {**KEYS, "Discretization/Engine": "mesh loop"}
    run("ldg-imex", "case.prm", keys={**KEYS, "Output/Directory": "whole"})
    words = command("ldg-imex", "case.prm", ranks=ranks, keys=keys)
    process = start_and_wait(words, lambda: rows_written() > 0)
    process.send_signal(number)
    assert "--resume" in process.communicate()[1] and process.returncode == 1
    assert "checkpoint" in run("ldg-imex", "case.prm", keys=KEYS, status=2).stderr
    run("ldg-imex", "case.prm", "--resume", ranks=2, keys=KEYS)
    assert_same_as_whole()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_ends_a_steady_solve(number):
    keys = {"Time/Steady": "true", "Mesh/Cells": 300, "Discretization/Engine": "mesh loop",
            "Problem/Exact solution": "sin(3*x + y)"}
    process = start_and_wait(command("ldg-imex", "case.prm", keys=keys),
                             Path("output/history.csv").exists)
    process.send_signal(number)
    assert "steady solve" in process.communicate()[1] and process.returncode == 1


def values_by_place(path):
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    grid = reader.GetOutput()
    u = grid.GetPointData().GetArray(0)
    rows = sorted((*grid.GetPoint(i), u.GetValue(i)) for i in range(u.GetNumberOfTuples()))
    return [x for row in rows for x in row]


@pytest.mark.parametrize("application", APPLICATIONS)
def test_a_directory_of_release_1_0_resumes(application):
    stored = SOURCE / "tests/stored/release_1.0" / application
    shutil.copytree(stored, "output")
    run(application, stored / "parameters.prm", keys={"Time/End": 0.2, "Output/Directory": "whole"})
    run(application, "output/parameters.prm", "--resume", keys={"Time/End": 0.2})
    for name in ("history.csv", "probes.csv"):
        old, resumed, whole = (table(Path(place, name)) for place in (stored, "output", "whole"))
        assert len(resumed) == len(whole) > len(old)
        assert all(list(row) == list(whole[0]) and None not in row.values() for row in resumed)
        assert all(ours.items() >= theirs.items() for ours, theirs in zip(resumed, old))
        for column in set(whole[0]) & {"mass", "l2_norm", "probe_0"}:
            assert float(resumed[-1][column]) == pytest.approx(float(whole[-1][column]), abs=1e-9)
    assert Path("output/solution-0000.vtu").read_bytes() == (stored / "solution-0000.vtu").read_bytes()
    # The checkpoint's own snapshot is written again, with the cells in the order of this build's lanes.
    assert values_by_place("output/solution-0001.vtu") == pytest.approx(
        values_by_place(stored / "solution-0001.vtu"), abs=1e-14)
    run(application, "case.prm", "--overwrite", keys={"Output/Interval": "none"})
    assert sorted(p.name for p in Path("output").glob("[!.]*")) == [
        "errors.csv", "errors.md", "errors.tex", "history.csv", "parameters.prm"]


@pytest.mark.parametrize("storage", [0, 0.1])
def test_a_flow_resumes_on_other_ranks(storage):
    case = SOURCE / "parameter_files/examples/henry.prm"
    keys = {"Time/Steady": "false", "Time/Step": 100, "Time/End": 800, "Mesh/Cells": "8, 4",
            "Flow/Specific storage": storage, "Flow/Initial head": 1, "Flow/Wells": "1, 0.5: -1e-5",
            "Adaptivity/Levels": 1, "Adaptivity/Interval": 3, "Output/Checkpoint interval": 4}
    run("ldg-imex", case, keys={**keys, "Output/Directory": "whole"})
    run("ldg-imex", case, keys={**keys, "Time/End": 400})
    run("ldg-imex", case, "--resume", ranks=2, keys=keys)
    resumed, whole = (table(f"{place}/history.csv")[-1] for place in ("output", "whole"))
    for name in ("mass", "water", "water_right", "well_0"):
        assert float(resumed[name]) == pytest.approx(float(whole[name]), rel=1e-6)
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName("whole/solution-0001.vtu")
    reader.Update()
    assert all(reader.GetOutput().GetPointData().HasArray(name) for name in ("u", "head", "q_x", "q_y"))


def test_results_and_scalars_survive_a_restart():
    case = SOURCE / "tests/cases/results/bath.prm"
    keys = {"Time/Step": 0.5, "Output/Checkpoint interval": 50, "Output/Times": "",
            "Output/Results": "loss: flux(right); dose: total(bath); passes: when(bath < 0.7)"}
    run("ldg-imex", case, keys={**keys, "Output/Directory": "whole"})
    run("ldg-imex", case, keys={**keys, "Time/Stop when": "t >= 60"})
    run("ldg-imex", case, "--resume", ranks=2, keys=keys)
    resumed, whole = (table(f"{place}/results.csv") for place in ("output", "whole"))
    assert whole[0]["passes"] == "" and len(resumed) == len(whole)
    for name in ("time", "bath", "dose", "passes"):
        assert float(resumed[-1][name]) == pytest.approx(float(whole[-1][name]), rel=1e-6)


def test_a_fit_resumes_on_other_ranks():
    case = str(SOURCE / "tests/cases/fits/fit_resumed_on_two_ranks.prm")
    keys = {"Time/Tolerance": 1e-6, "Output/Checkpoint interval": 20}

    def finish_and_check(**options):
        run("ldg-imex", case, "--resume", ranks=2, **options)
        assert abs(float(table("output/results.csv")[-1]["sensor"]) - 0.2) < 1e-4

    for is_ready in (Path("output/fit_steps.csv").exists, Path("output/checkpoint.plume").exists):
        shutil.rmtree("output", ignore_errors=True)
        process = start_and_wait(command("ldg-imex", case, keys=keys), is_ready)
        process.send_signal(signal.SIGTERM)
        process.communicate()
        assert process.returncode != 0
        finish_and_check(keys=keys)
    fitted = table("output/fit.csv")
    run("ldg-imex", case, "--resume", ranks=2, keys={**keys, "Time/End": 1.1})
    assert table("output/fit.csv") == fitted
    assert float(table("output/results.csv")[-1]["time"]) == 1.1


def test_a_site_resumes_from_its_own_parameters():
    """A river from a file, under a water table. The parameters name that file from anywhere."""
    Path("creek.geojson").write_text('{"type": "LineString", "coordinates": [[310, 0], [310, 20]]}')
    Path("brook.geojson").write_text('{"type": "LineString", "coordinates": [[210, 0], [210, 20]]}')
    case = SOURCE / "tests" / "cases" / "site" / "water_table.prm"
    Path("site.prm").write_text(case.read_text() + "subsection Exchange my_creek\n"
                                "set Where = creek.geojson; brook.geojson\n"
                                "set Inflow = 0.1*(9 - head)\nend\n")
    keys = {"Mesh/Cells": "8, 4", "Output/Checkpoint interval": 1000, "Time/Step": 1}
    run("ldg-imex", "site.prm", keys={**keys, "Time/End": 8, "Output/Directory": "whole"})
    run("ldg-imex", "site.prm", keys={**keys, "Time/End": 4})
    run("ldg-imex", "output/parameters.prm", "--resume", ranks=2, keys={"Time/End": 8})
    resumed, whole = (table(f"{name}/history.csv")[-1]["water_my_creek"] for name in ("output", "whole"))
    assert float(resumed) == pytest.approx(float(whole), rel=1e-6) and float(whole) > 0
