import os
import random
import signal
import subprocess
import time
from pathlib import Path
from xml.etree import ElementTree

import pytest

from conftest import APPLICATIONS, command, run, table

KEYS = {"Mesh/Cells": 6, "Adaptivity/Levels": 1, "Adaptivity/Interval": 50, "Time/Step": "1/1024",
        "Problem/Exact solution": "exp(-40*((x - 0.2 - t)^2 + (y - 0.37)^2))", "Time/End": 0.6,
        "Output/Probes": "0.3, 0.4; 0.7, 0.45", "Output/Interval": 0.1}


def rows_written():
    path = Path("output/history.csv")
    return path.read_bytes().count(b"\n") if path.exists() else 0


def start_and_wait(words, is_ready):
    process = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    while process.poll() is None and not is_ready():
        time.sleep(0.001)
    return process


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


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_leaves_a_checkpoint(number):
    keys = {**KEYS, "Discretization/Engine": "mesh loop"}
    run("ldg-imex", "case.prm", keys={**KEYS, "Output/Directory": "whole"})
    process = start_and_wait(command("ldg-imex", "case.prm", keys=keys), lambda: rows_written() > 0)
    process.send_signal(number)
    assert "--resume" in process.communicate()[1] and process.returncode == 1
    assert "checkpoint" in run("ldg-imex", "case.prm", keys=KEYS, status=2).stderr
    run("ldg-imex", "case.prm", "--resume", ranks=2, keys=KEYS)
    assert_same_as_whole()
