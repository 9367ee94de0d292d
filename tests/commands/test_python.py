"""The Python package: its results are the applications', and no failure ends the interpreter."""
import gc
import math
import os
import re
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from conftest import APPLICATIONS, SOURCE, plot, run, table
import plume

ASKED = {"Output/Probes": "0.3, 0.6", "Output/Results": "hot: maximum(u)", "Output/Line": "0, 0; 1, 1"}


def rod(**constants):
    """u = exp(-k pi^2 t) sin(pi x)."""
    return plume.Case().update({
        "Dimension": 1, "Problem/Constants": {"k": 1, "size": 1}, "Problem/Diffusivity": "k",
        "Problem/Initial value": "size * sin(pi * x)", "Boundary conditions/Dirichlet": {"all": 0},
        "Time/End": 0.1}).set_constants(**constants)


def script(text, *launcher):
    Path("script.py").write_text(text)
    return subprocess.run([*launcher, sys.executable, "script.py"], capture_output=True, text=True,
                          timeout=200)


@pytest.mark.parametrize("application", APPLICATIONS)
def test_tables_have_the_digits_of_the_command_line(application):
    found = plume.Case("case.prm", application=application).update(ASKED).run()
    assert sorted(path.name for path in Path().iterdir()) == ["case.prm"]
    run(application, "case.prm", keys=ASKED)
    for name in ("history", "probes", "results", "line"):
        rows = table(f"output/{name}.csv")
        assert {column: values.tolist() for column, values in getattr(found, name).items()} == {
            column: [float(row[column]) for row in rows] for column in rows[0]}
    assert found.sample([[0.3, 0.6]])[0] == found.probes["probe_0"][-1]
    assert found.errors["l2"][0] == float(table("output/errors.csv")[0]["l2"])


def test_samples_keep_the_shape_of_their_points():
    found = plume.Case("case.prm").update({"Mesh/Cells": (16, 16)}).run()
    points = np.random.default_rng(1).uniform(0, 1, (3, 5, 2))
    assert found.sample(points) == pytest.approx(np.sin(points @ [3, 1] - 0.1), abs=1e-3)
    assert np.isnan(found.sample([2, 0])) and found.sample(np.empty((0, 2))).shape == (0,)
    for points, field, cause in (([[1, 2, 3]], "", "shape"), ([[0, math.nan]], "", "finite"),
                                 ([[0, 0]], "head", "It has: u")):
        with pytest.raises(plume.InputError, match=cause):
            found.sample(points, field)


@pytest.mark.parametrize("keys", [{}, {"Time/Step": 0.004}, {"Adaptivity/Levels": 1}])
def test_a_run_stops_at_the_times_asked(keys):
    found = rod(k=2).update(keys).start()
    assert found.time == 0 and len(found.history["time"]) == 1
    for time_asked in (0.013, 0.013, 0.05, 0.1):
        assert not found.is_finished
        found.advance_to(time_asked)
        assert found.time == found.history["time"][-1] == pytest.approx(time_asked, rel=1e-13)
        assert found.sample([0.5])[0] == pytest.approx(math.exp(-2 * math.pi**2 * time_asked), rel=1e-3)
    assert found.is_finished


def test_a_wrong_time_leaves_the_run_as_it_is():
    found = rod().start().advance_to(0.05)
    for time_asked, cause in ((0.01, "already"), (0.2, "Time/End"), (math.nan, "cannot")):
        with pytest.raises(plume.InputError, match=cause):
            found.advance_to(time_asked)
    assert found.finish().time == 0.1
    with pytest.raises(plume.InputError, match="not a study"):
        rod().update({"Study/Cells": [4, 8]}).start().advance_to(0.05)


def test_studies_fits_and_estimates_come_as_tables():
    study = rod().update({"Study/Constants": "k = 1, 2"}).run().study
    assert study["max"] == pytest.approx(np.exp(-0.1 * math.pi**2 * study["k"]), rel=1e-3)
    times = np.linspace(0.01, 0.1, 10)
    np.savetxt("seen.csv", np.column_stack([times, np.exp(-3 * math.pi**2 * times)]), delimiter=",",
               header="t,u", comments="")
    asked = rod().update({"Output/Results": "middle: value(u, 0.5)"})
    fit = asked.copy().update({"Fit/Constants": "k",
                               "Fit/Observations": "middle: seen.csv, u"}).run().fit
    assert fit["constant"][0] == "k" and fit["value"][0] == pytest.approx(3, rel=1e-3)
    assert asked.run(verify=True).verification and "valid" in asked.check()
    with pytest.raises(KeyError, match="Output/Probes"):
        asked.run().probes["probe_0"]


def test_errors_are_exceptions_with_the_applications_messages():
    for keys, kind, status in (({"Problem/Diffusivity": "1 +"}, plume.InputError, 2),
                               ({"Problem/Source": "1e3 * u^3"}, plume.RunError, 1)):
        with pytest.raises(kind) as caught:
            plume.Case("case.prm").update(keys).run()
        printed = run("ldg-imex", "case.prm", keys=keys, status=status).stderr
        assert str(caught.value).removeprefix("set(): ") in printed
    assert len(caught.value.run.history["time"]) > 1
    with pytest.raises(plume.RunError, match="has failed"):
        caught.value.run.finish()
    for action, cause in ((lambda: plume.Case("absent.prm"), "absent.prm"),
                          (lambda: plume.Case(application="fem"), "ldg-imex"),
                          (lambda: rod().update({"Mesh/Cels": 3}), "Mesh/Cells"),
                          (lambda: rod().update({"Mesh/Cells": object()}), "a value is"),
                          (lambda: rod().set_constants(q=1), "q")):
        with pytest.raises(plume.InputError, match=cause):
            action()
    assert rod().run().is_finished


def test_doubts_are_warnings_at_the_callers_line():
    case = rod().set_table("load", [0, 0.05], [0, 1]).update({"Problem/Source": "load"})
    with pytest.warns(plume.PlumeWarning, match="spans only") as caught:
        assert "spans only" in case.run().warnings[0]
    assert caught[0].filename == __file__


def test_progress_goes_to_a_function_that_may_end_the_run():
    shares = []
    found = rod().run(progress=lambda time, share: shares.append(share))
    assert shares == pytest.approx(found.history["time"][1:] / 0.1)
    with pytest.raises(ZeroDivisionError):
        rod().run(progress=lambda time, share: 1 / 0)
    found = rod().start(progress=lambda time, share: found.close())
    with pytest.raises(plume.RunError, match="middle of a step"):
        found.finish()


@pytest.mark.parametrize("keys", [
    {"Time/End": 1e6, "Time/Step": 1e-3, "Output/Directory": "kept"},
    {"Time/Steady": True, "Mesh/Cells": 300, "Problem/Velocity": "", "Solver/Preconditioner": "Jacobi",
     "Problem/Exact solution": "sin(3*x + y)", "Problem/Diffusivity": "exp(12 * x)"}])
def test_ctrl_c_stops_steps_and_solves(keys):
    found = plume.Case("case.prm").update(keys).start()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        found.finish()
    assert not found.is_finished
    assert rod().update({"Output/Directory": "kept"}).run().is_finished


def test_a_long_run_shows_its_progress(capsys):
    found = rod().update({"Time/Step": 0.005}).start()
    time.sleep(1.1)
    found.finish()
    assert re.search(r"step \d+, t = .*100%", capsys.readouterr().err)
    rod().run()
    assert capsys.readouterr() == ("", "")


def test_named_directories_keep_their_files_and_checkpoints():
    case = rod().update({"Output/Directory": "kept", "Output/Checkpoint interval": 5, "Time/Step": 0.01})
    first = case.run()
    with pytest.raises(plume.InputError, match="checkpoint"):
        case.run()
    case["Time/End"] = 0.2
    assert case.run(resume=True).history["time"] == pytest.approx(np.linspace(0, 0.2, 21))
    assert len(first.history["time"]) == 11 and len(table("kept/history.csv")) == 21
    with pytest.raises(plume.RunError, match="later run"):
        first.plot()


def test_many_runs_leave_nothing_behind():
    def held():
        gc.collect()
        pages = int(Path("/proc/self/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE"), len(os.listdir("/proc/self/fd"))

    case = rod().update({"Problem/Source": "load"})
    counts = []
    for n_runs in (100, 900):
        for number in range(n_runs):
            found = case.set_grid("load", np.arange(500.) * number, x=np.linspace(0, 1, 500)).run()
        counts.append(held())
    # The data alone would add 7 MB.
    assert counts[1][0] - counts[0][0] < 1e6 and counts[1][1] == counts[0][1]
    directory = found.directory
    del found
    assert not directory.exists()


def test_arrays_serve_as_tables_and_fields():
    case = plume.Case().update({"Problem/Source": "load * f(2) + wind_y",
                                "Problem/Initial value": "field",
                                "Mesh/Cells": 4})
    x, y, t = np.linspace(0, 1, 5), np.linspace(1, 0, 3), np.array([0, 1])
    case.set_table("load", [0, 0.5, 1], np.ma.masked_invalid([0, math.nan, 2]), gaps="linear")
    case.set_table("f", [0, 4], [1, 5], function=True)
    case.set_grid("field", x + 10 * y[:, None], x=x, y=y)
    case.set_grid("wind", np.stack([0 * np.outer(t, x), np.outer(t, x)], axis=-1), x=x, t=t)
    assert case.run().sample([0.3, 0.8]) == pytest.approx(8.3 + 3 + 0.15, rel=1e-12)
    for values, axes, cause in ((x, {"x": y}, "5 values along x, but 3"), (x, {}, "axis"),
                                (y, {"x": [0, 1, 0.5]}, "rise or fall"), (["a"], {"x": [0]}, "numbers"),
                                (y, {"x": y, "gaps": "never"}, "gaps")):
        with pytest.raises(plume.InputError, match=cause):
            case.copy().set_grid("field", values, **axes).run()


@pytest.mark.parametrize("shape", ["quad", "triangle"])
def test_arrays_serve_as_a_mesh(shape):
    points = np.array([(x, y) for y in (0, 0.5, 1) for x in (0, 0.1, 0.2, 0.3, 0.4)])
    cells = np.array([(i, i + 1, i + 6, i + 5) for i in (0, 1, 2, 3, 5, 6, 7, 8)])
    cells = cells if shape == "quad" else np.vstack([cells[:, :3], cells[:, [0, 2, 3]]])
    case = plume.Case().set_mesh(points, cells, regions={"wool": points[cells, 0].mean(axis=1) > 0.3},
                                 boundaries={"inside": points[:, 0] == 0, "outside": [(4, 9), (9, 14)]})
    found = case.update({
        "Problem/Diffusivity": 1.5, "Problem/Region diffusivity": {"wool": 0.04}, "Time/Steady": True,
        "Boundary conditions/Dirichlet": {"inside": 20, "outside": -5},
        "Boundary conditions/Neumann": "all: 0"}).run()
    assert found.history["flux_outside"][-1] == pytest.approx(25 / (0.3 / 1.5 + 0.1 / 0.04), rel=1e-9)
    with pytest.raises(plume.InputError, match="from 0 to 14"):
        case.set_mesh(points, cells + 1)


def test_the_picture_is_that_of_plume_plot():
    found = plume.Case(SOURCE / "parameter_files/examples/leaking_tank.prm").update(
        {"Output/Directory": "kept"}).run()
    axes = found.plot("mine.png").axes
    assert axes[1].get_yscale() == "log" and axes[0].patches
    assert {"probe 0", "source", "0.1", "1", "10"} <= {text.get_text() for text in axes[0].texts}
    assert plot("kept").returncode == 0
    assert Image.open("mine.png").tobytes() == Image.open("kept/solution.png").tobytes()
    axes = found.plot("mine.png", log=False, levels=[5], streamlines=False, marks=False).axes
    assert [text.get_text() for text in axes[0].texts] == ["5"] and not axes[0].patches
    assert plume.Case("case.prm").run().plot().axes[1].get_yscale() == "linear"


RANKS = """
import numpy as np
import plume
case = plume.Case("case.prm").update({"Output/Probes": "0.3, 0.6", "Mesh/Cells": 16})
run = case.start(%s).advance_to(0.05).finish()
point = [0.1 + 0.8 * plume.rank(), 0.5]
assert abs(run.sample([point])[0] - np.sin(3 * point[0] + 0.4)) < 1e-3
assert abs(run.probes["probe_0"][-1] - np.sin(1.4)) < 1e-3
run.plot("picture.png")
try:
    case.update({"Mesh/File": "absent.inp"}).run()
except plume.InputError:
    print("done", end=" ")
"""


@pytest.mark.parametrize("text", [
    RANKS % "", "from mpi4py import MPI" + RANKS % "", RANKS % "" + "from mpi4py import MPI",
    "from mpi4py import MPI" + RANKS % "comm=MPI.COMM_SELF"])
def test_it_runs_under_mpirun(text):
    result = script(text, "mpirun", "-np", "2")
    assert result.returncode == 0 and result.stdout.count("done") == 2, result.stderr
    assert sorted(path.name for path in Path().iterdir()) == ["case.prm", "picture.png", "script.py"]


def test_a_rank_that_fails_alone_ends_the_job():
    text = f"""import plume
case = plume.Case("{SOURCE}/parameter_files/examples/leaking_tank.prm")
run = case.run()
assert plume.rank() == 0, "alone"
case.run()"""
    result = script(text, "mpirun", "-np", "2")
    assert result.returncode != 0 and "alone" in result.stderr


def test_the_stubs_name_what_the_solver_has():
    stubs = Path(plume.__file__).with_name("_core.pyi").read_text()
    for owner in (plume._core, plume._core.Case, plume._core.Run, plume._core.Communicator):
        assert all(re.search(rf"\b{name}\b", stubs) for name in dir(owner) if name[0] != "_")


def example(name, *arguments):
    result = subprocess.run([sys.executable, SOURCE / "python/examples" / name, *arguments],
                            capture_output=True, text=True)
    assert result.returncode == 0 and "Warning" not in result.stderr, result.stderr
    return [float(word) for word in re.findall(r"(?<!\S)\d[\d.e-]*", result.stdout)]


def test_the_monte_carlo_example():
    # A uniform aquifer is Danckwerts's closed vessel with a Peclet number of 20. By its Laplace
    # transform, the median lies at 0.95514 of the mean time.
    assert example("monte_carlo.py", "1", "0")[0] == pytest.approx(289.35 * 0.95514, rel=1e-3)
    median, _, low, high = example("monte_carlo.py", "12")
    assert 100 < low < median < high < 1000 and Path("arrival_times.png").exists()


def test_the_site_example():
    in_well, escaping = example("raster_site.py")
    assert 5e-5 * in_well + escaping == pytest.approx(1e-5, rel=1e-4) and Path("site.png").exists()
