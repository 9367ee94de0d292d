import os
import resource
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from conftest import SOURCE, command, plot, run, start_and_wait, table

CASES = SOURCE / "tests/cases/files"


def contents(directory):
    return {path.name: path.read_bytes() for path in Path(directory).glob("[!.]*")}


def test_inputs_and_strangers_files_are_kept():
    shutil.copy(CASES / "own_files.prm", "parameters.prm")
    for name in ("line.csv", "errors.md", "solution-1.vtu"):
        Path(name).write_text("mine")
    before = contents(".")
    assert "errors.md" in run("ldg-imex", "parameters.prm", status=2).stderr
    assert sorted(os.listdir()) == sorted(before) and contents(".") == before
    del before["errors.md"]
    os.remove("errors.md")
    for ranks in (1, 2):
        run("ldg-imex", "parameters.prm", ranks=ranks)
        assert contents(".").items() >= before.items()
    assert "Degree" in Path("parameters.used.prm").read_text()


@pytest.mark.parametrize("name", ["history.csv", "errors.csv", "solution.pvd", "solution-0000.vtu"])
def test_a_file_put_in_place_of_a_result_is_kept(name):
    run("ldg-imex", "case.prm")
    Path("output", name).write_text("mine")
    before = contents("output")
    assert name in run("ldg-imex", "case.prm", "--overwrite", ranks=2, status=2).stderr
    assert contents("output") == before


def test_an_edited_parameter_file_is_kept():
    run("ldg-imex", "case.prm")
    edited = Path("output/parameters.prm").read_text() + "# my note\n"
    Path("output/parameters.prm").write_text(edited)
    for file in ("output/parameters.prm", "case.prm"):
        run("ldg-imex", file)
        assert Path("output/parameters.prm").read_text() == edited


@pytest.mark.parametrize("file", ["output/parameters.prm", CASES / "full_disk.prm"])
@pytest.mark.parametrize("end", [1, 3])
def test_files_stay_whole_on_a_full_disk(file, end):
    run("ldg-imex", CASES / "full_disk.prm")
    before = contents("output")
    size = len(before["history.csv"]) + 500
    result = subprocess.run(command("ldg-imex", file, "--resume", keys={"Time/End": end}), text=True,
                            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)),
                            capture_output=True)
    assert end == 1 or (result.returncode == 1 and "cannot write" in result.stderr)
    after = contents("output")
    assert after.pop("history.csv").startswith(before.pop("history.csv"))
    assert all(None not in row.values() for row in table("output/history.csv"))
    assert not list(Path("output").glob("*.partial"))
    endings = {"parameters.prm": b"end", "solution.pvd": b"</VTKFile>"}
    for name in before:
        assert after[name] == before[name] or after[name].strip().endswith(endings[name])


def test_the_directory_holds_one_runs_results():
    case = CASES / "stale_snapshots.prm"
    run("ldg-imex", case)
    run("ldg-imex", case, "--resume", ranks=2,
        keys={"Time/End": 1, "Output/Checkpoint interval": "", "Output/Line": "0; 1"})
    assert plot("output").returncode == 0
    run("ldg-imex", case, "--resume", keys={"Time/End": 0.3})
    run("ldg-imex", case, keys={"Time/End": 0.3, "Output/Directory": "whole"})
    assert sorted(contents("output")) == sorted(contents("whole"))


def test_a_study_keeps_its_end_time():
    case = CASES / "study_resumed_to_later_end.prm"
    run("ldg-imex", case)
    before = contents("output")
    assert "Time/End" in run("ldg-imex", case, "--resume", keys={"Time/End": 5}, status=2).stderr
    assert contents("output") == before


def test_a_second_run_is_refused_until_the_first_is_gone():
    case = CASES / "two_runs.prm"
    first = start_and_wait(command("ldg-imex", case), Path("output/history.csv").exists)
    first.send_signal(signal.SIGSTOP)
    try:
        assert "another run" in run("ldg-imex", case, "--overwrite", status=2).stderr
    finally:
        first.kill()
        first.communicate()
    run("ldg-imex", case, keys={"Time/End": 1})


def test_snapshots_are_limited_and_heed_a_signal():
    case = CASES / "endless_snapshots.prm"
    assert "Output/Interval" in run("ldg-imex", case, status=2).stderr
    assert not Path("output").exists()
    keys = {"Output/Interval": 2e-6, "Time/Step": 1}
    process = start_and_wait(command("ldg-imex", case, keys=keys),
                             Path("output/solution-0003.vtu").exists)
    process.terminate()
    assert "at step 0" in process.communicate(timeout=60)[1]


def test_one_rank_runs_need_no_temporary_directory():
    """Runs that start together could otherwise collide there."""
    subprocess.run(command("ldg-imex", "case.prm"),
                   env={**os.environ, "TMPDIR": os.path.abspath("case.prm")},
                   check=True, capture_output=True)
