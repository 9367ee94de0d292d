"""Runs whole jobs with default keys beside their peers, and prints one Markdown table.

Plume takes the first of a job's settings that is as accurate as the peer. Each runs once, for at most
PLUME_TIME_LIMIT seconds. See scripts/benchmark.
"""
import argparse
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

import backward_step
from races import PEERS, loading_seconds, modflow
from whole_runs import CASES, ROOT, Keys, Run, execute, heading, row

JOBS = CASES / "jobs"
STORED = ROOT / "tests" / "cases" / "physics"
# An outcome has an error and CPU seconds, or says why it has none.
Outcome = tuple[float, float] | str
Measure = Callable[[Sequence[float]], float]


def absolute(*references: float) -> Measure:
    return lambda figures: float(abs(np.subtract(figures, references)).max())


def relative(*references: float) -> Measure:
    return lambda figures: float(abs(np.divide(figures, references) - 1).max())


def of_largest(*references: float) -> Measure:
    return lambda figures: absolute(*references)(figures) / max(references)


# From Theis's formula, superposed.
HEADS = relative(-1.1035, -1.2322)
# From independent finite volumes, or from MODFLOW 6 on refined grids, extrapolated.
SECTION = absolute(0.117, 0.0096, 0.0003, 0.115, 0.040, 0.0215)
PUMPED = absolute(0.57, 1.043, 0.48)
SHARES = relative(0.401, 0.1855, 0.107, 0.074)
# From `modflow_races.py site 40 1 0 0` and `site 80 2 0 0`, extrapolated.
SITE = np.array([3.673, 1.137, 0.343])
# Plume's site ends at a guessed water table. Likewise, from `site 40 1 0 1` and `site 80 2 0 1`.
SITE_UNDER_LID = np.array([4.432, 1.206, 0.384])
# Monthly rates change them as from `site 40 1 0 0` to `site 40 1 1 0`.
MONTHLY_CHANGE = np.array([0.008, 0.010, -0.002])


@dataclass(frozen=True)
class Side:
    name: str
    run: Callable[[], Outcome]


@cache
def outcome(side: Side) -> Outcome:
    try:
        return side.run()
    except TimeoutError as error:
        return str(error)
    except subprocess.CalledProcessError as error:
        print(error.output[-1000:], file=sys.stderr)
        return "failed"


def as_accurate_as(peer: Side, sides: list[Side]) -> Side:
    """The last one serves if none is. An error may be a tenth above the peer's."""
    goal = outcome(peer)
    for side in sides[:-1]:
        found = outcome(side)
        if isinstance(goal, str) or (not isinstance(found, str) and found[0] <= 1.1 * goal[0]):
            return side
    return sides[-1]


def in_words(keys: Keys | None) -> str:
    return ", ".join(f"{key.partition('/')[2]} = {value}" for key, value in (keys or {}).items()
                     if key != "Mesh/Y nodes") or "as given"


def table(output: Path, name: str) -> Any:
    return np.genfromtxt(output / f"{name}.csv", delimiter=",", names=True, ndmin=1)


def at(rows: Any, column: str, *times: float) -> list[float]:
    return list(np.interp(times, rows["time"], rows[column]))


def with_modflow(measure: Measure, *arguments: object) -> Side:
    def run() -> Outcome:
        if not (PEERS / "bin" / "mf6").exists():
            return "not installed"
        *figures, seconds = modflow(*arguments)
        return measure(figures), seconds
    return Side(f"MODFLOW 6, `{' '.join(map(str, arguments))}`", run)


def from_file(build: Path, case: Path, name: str, figures: Callable[[Any], Sequence[float]],
              measure: Measure, keys: Keys | None = None) -> Side:
    """The figures come from the table of that name."""
    def run() -> Outcome:
        own = dict(keys or {})
        if case.with_suffix(".geo").exists():
            own["Mesh/File"] = mesh = build / f"{case.stem}.msh"
            execute(["gmsh", "-3", case.with_suffix(".geo"), "-o", mesh])
        found = Run(build, "ldg-imex", case, own,
                    read=lambda output: {"error": measure(figures(table(output, name)))})()
        return found["error"], found["cpu"] - loading_seconds(build)
    return Side(in_words(keys), run)


def from_script(build: Path, measure: Measure, *arguments: object) -> Side:
    def script(*words: object) -> tuple[str, float]:
        return execute([sys.executable, ROOT / "tools" / "plume_jobs.py", *words],
                       PYTHONPATH=str(build / "python"))

    def run() -> Outcome:
        log, seconds = script(*arguments)
        figures = log.rpartition("figures")[2].splitlines()[0].split()
        return measure(list(map(float, figures))), seconds - script("empty")[1]
    return Side(f"`{' '.join(map(str, arguments))}`", run)


def on_backward_step(build: Path, foam: Callable[[], backward_step.Foam], dim: int) -> list[Side]:
    """Each is held against the run with default keys, which comes last."""
    @cache
    def series(tolerance: object) -> tuple[Any, float]:
        rows = []

        def read(output: Path) -> dict[str, float]:
            rows.append(np.array(table(output, "probes").tolist()))
            return {}
        path = foam().mesh_and_flow
        probes = "; ".join(", ".join(map(str, point[:dim])) for point in backward_step.PROBES)
        found = Run(build, "ldg-imex", CASES / "backward_step.prm",
                    {"Mesh/File": path, "Problem/Data": f"flow: {path}, U", "Dimension": dim,
                     "Discretization/Degree": 1, "Output/Probes": probes, "Time/Tolerance": tolerance},
                    read=read)()
        return rows[0], found["cpu"] - loading_seconds(build)

    def run(tolerance: object) -> Outcome:
        if not backward_step.TUTORIAL.exists():
            return "OpenFOAM's tutorial is missing"
        own, seconds = series(tolerance)
        return backward_step.error_in_time(own, series("auto")[0]), seconds
    return [Side(f"Tolerance = {one}", partial(run, one)) for one in (0.1, 0.03, 0.01, 0.003, "auto")]


def all_jobs(build: Path, scratch: Path) -> dict[str, tuple[list[Side], Side, str]]:
    """Each has Plume's settings, the side that it is held against, and that side's job if it differs."""
    file = partial(from_file, build)
    script = partial(from_script, build)
    foam = cache(partial(backward_step.Foam, scratch))
    in_foam = Side(f"OpenFOAM, {backward_step.STEPS} steps",
                   lambda: foam().race() if backward_step.TUTORIAL.exists() else "not installed")
    steps = {dim: on_backward_step(build, foam, dim) for dim in (2, 3)}
    pumping = with_modflow(HEADS, "theis", 3)
    section = with_modflow(SECTION, "p08", 2, 1, 24)

    def sites(is_monthly: int) -> tuple[list[Side], Side, str]:
        ours, theirs = (of_largest(*(one + is_monthly * MONTHLY_CHANGE))
                        for one in (SITE_UNDER_LID, SITE))
        return ([script(ours, "site", cells, 1, 1, is_monthly) for cells in (20, 40)],
                with_modflow(theirs, "site", 40, 1, is_monthly, 0), "")

    def heads(cells: int) -> Side:
        nodes = f"-16000, -600:7:0.56, 600:{cells}, 16000:7:1.78"
        return file(JOBS / "theis.prm", "probes", lambda rows: at(rows, "probe_0_head", 1800, 3600),
                    HEADS, {"Mesh/X nodes": nodes, "Mesh/Y nodes": nodes} if cells else None)
    degrees: list[Keys] = [{"Discretization/Degree": 1}, {}]
    pumped = [file(JOBS / "p09.prm", "history", lambda rows: at(rows, "well_1", 146, 365, 511), PUMPED,
                   keys) for keys in degrees]
    shares = [file(JOBS / "p10.prm", "history",
                   lambda rows: at(rows, "mass", 250, 500, 750, 1000) / rows["mass"][0], SHARES, keys)
              for keys in degrees]
    under_lid = of_largest(*SITE_UNDER_LID)
    site = script(under_lid, "site", 20, 1, 1, 0)
    fast: Keys = {"Problem/Constants": "k=1000, Dm=1e-8", "Discretization/Degree": 1,
                  "Species a/Dirichlet": "inlet: y > 0", "Species b/Dirichlet": "inlet: y < 0"}
    without_peer = {
        # Independent finite volumes give the water that enters, and u stays 1.
        "ponded_column": file(JOBS / "ponded_column.prm", "history", lambda rows: [
            rows["water"][-1] - rows["water"][0], rows["min"][-1], rows["max"][-1]],
            relative(12.61, 1, 1)),
        "ion_exchanger": file(STORED / "ion_exchange_column.prm", "results", lambda rows: [
            rows["eluted"][-1], rows["mean_time"][-1]], relative(10, 1082)),
        "trapping_front": file(STORED / "deep_traps.prm", "results", lambda rows: [
            rows["tb"][-1], rows["J"][-1]], relative(3200, 9.886e17)),
        # These temperatures come from finite volumes on four grids.
        "heat_sink": file(JOBS / "sink.prm", "results", lambda rows: at(rows, "hot", 12, 20),
                          absolute(65.91, 46.78)),
        # The reaction is integrated along streamlines.
        "bend": file(JOBS / "bend.prm", "results", lambda rows: [rows["aout"][-1]], absolute(0.3503)),
        # Only the balance is known: half of the inflow is a, and it leaves as a or as c.
        "bend_fast": file(JOBS / "bend.prm", "results",
                          lambda rows: [rows["aout"][-1] + rows["cout"][-1]], absolute(0.5), fast),
        "p08_box": file(JOBS / "p08.prm", "probes", lambda rows: [
            at(rows, f"probe_{i}", 4380 if i < 5 else 7300)[0] for i in (1, 3, 4, 5, 6, 7)], SECTION)}
    races = {
        "theis": ([heads(0), heads(18), heads(24)], pumping, ""),
        "p08": ([script(SECTION, "p08")], section, ""),
        "p09": (pumped, with_modflow(PUMPED, "p09", 3, 60), ""),
        "p09_fine": (pumped, with_modflow(PUMPED, "p09", 9, 60), ""),
        "p10": (shares, with_modflow(SHARES, "p10", 2, 2, 100), ""),
        "site": sites(0),
        "site_monthly": sites(1),
        **{f"backward_step_{dim}d": (sides, in_foam, "") for dim, sides in steps.items()}}
    as_given = {f"{name}_as_given": ([races[name][0][i]], races[name][1], "") for name, i in (
        ("theis", 0), ("p09", -1), ("p10", -1), ("site", 0), ("site_monthly", 0),
        ("backward_step_2d", -1), ("backward_step_3d", -1))}
    return {**races, **as_given,
            "site_layers": ([script(under_lid, "site", 20, 2, 1, 0)], site, "site"),
            "site_species": ([script(under_lid, "site", 20, 1, 3, 0)], site, "site"),
            **{name: ([side], pumping, "theis") for name, side in without_peer.items()}}


def cells(found: Outcome) -> tuple[str, object]:
    return ("", found) if isinstance(found, str) else (f"{found[0]:.1e}", found[1])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path)
    parser.add_argument("names", nargs="*")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        jobs = all_jobs(arguments.build.resolve(), Path(folder))
        if not set(arguments.names) <= set(jobs):
            parser.error(f"the jobs are {', '.join(jobs)}")
        heading("Job", "Plume's settings", "Its error", "CPU s on one core, beyond loading deal.II",
                "Against", "Its error", "Its CPU s", "Plume's time over that")
        for job in arguments.names or jobs:
            settings, peer, other_job = jobs[job]
            plume = as_accurate_as(peer, settings)
            ours, theirs = outcome(plume), outcome(peer)
            error, seconds = cells(theirs)
            row(job, plume.name, *cells(ours), peer.name,
                "" if other_job else error, seconds,
                "" if isinstance(ours, str) or isinstance(theirs, str) else ours[1] / theirs[1])
