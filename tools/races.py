"""Races Plume against other programs on one core, and prints Markdown tables. See scripts/benchmark.

A time is that of a whole process, unless a heading says otherwise. A race whose peer is missing is
skipped.
"""
import argparse
import csv
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from pathlib import Path

import numpy as np

from whole_runs import CASES, EXAMPLES, ROOT, Figures, Keys, Run, execute, heading, medians, on_mesh, row

APPLICATIONS = ("interior-penalty", "ldg-imex")
# A conda-forge environment with mfem, modflow6 and flopy.
PEERS = Path(os.environ.get("PLUME_PEERS", "peers"))


def require(path: Path) -> None:
    if not path.exists():
        print(f"This race is skipped, since {path} is missing. See docs/performance.md.")
        sys.exit(0)


def timed(run: Callable[[], Figures]) -> Callable[[], Figures]:
    def measure() -> Figures:
        start = time.perf_counter()
        return {**run(), "seconds": time.perf_counter() - start}
    return measure


@cache
def loading_seconds(build: Path) -> float:
    """The CPU time of an empty run, nearly all of which goes to loading deal.II and its libraries."""
    keys: Keys = {"Mesh/Cells": 1, "Discretization/Degree": 1, "Time/End": 0}
    return medians([Run(build, "ldg-imex", CASES / "hill.prm", keys)])[0]["cpu"]


def modflow(*arguments: object) -> list[float]:
    log, _ = execute([PEERS / "bin" / "python3", ROOT / "tools" / "modflow_races.py", *arguments])
    return list(map(float, log.splitlines()[-1].split()))


def mfem(build: Path, *arguments: object) -> Callable[[], Figures]:
    require(PEERS / "include" / "mfem.hpp")
    source = ROOT / "benchmarks" / "peers" / "mfem_races.cpp"
    program = build / "mfem_races"
    if not program.exists() or program.stat().st_mtime < source.stat().st_mtime:
        subprocess.run(["g++", "-O3", "-march=native", "-std=c++17", f"-I{PEERS}/include", source,
                        f"-L{PEERS}/lib", f"-Wl,-rpath,{PEERS}/lib", "-lmfem", "-lHYPRE", "-lmpi",
                        "-o", program], check=True)

    def run() -> Figures:
        log, cpu = execute([program, *arguments])
        return {"l2": float(log.split()[-2]), "iterations": float(log.split()[-1]), "cpu": cpu}
    return timed(run)


def diffusion(build: Path) -> None:
    heading("Mesh", "Degree", "Unknowns", "MFEM", *(f"plume-{name}" for name in APPLICATIONS))
    # The cells' sizes give about 3e5 and 3e6 unknowns.
    for dim, degree, size in ((2, 2, 0.043), (2, 2, 0.0135), (2, 3, 0.055), (2, 3, 0.0175),
                              (3, 2, 0.33), (3, 2, 0.152), (3, 3, 0.42), (3, 3, 0.192)):
        path = build / f"race_{dim}_{size}.msh"
        keys: Keys = {**on_mesh(path, dim, dim - 2, size, "-format", "msh22"), "Dimension": dim,
                      "Discretization/Degree": degree}
        if dim == 2:
            keys["Problem/Exact solution"] = "sin(3*x) * cos(2*y)"
        runs = [timed(Run(build, name, CASES / "diffusion.prm", keys)) for name in APPLICATIONS]
        results = medians([mfem(build, "diffusion", path, degree), *runs], 1)
        row("Triangles" if dim == 2 else "Tetrahedra", degree, round(results[1]["unknowns"]),
            *(f"{one['l2']:.1e} in {one['seconds']:.3g} s ({one['iterations']:.0f})"
              for one in results))


def rotation(build: Path) -> None:
    peer, own = medians([mfem(build, "hill", 32, 4, 1900), Run(build, "ldg-rk3", CASES / "hill.prm")])
    seconds = own["cpu"] - loading_seconds(build)
    heading("plume-ldg-rk3's error", "CPU s on one core, beyond loading deal.II", "MFEM's error",
            "Its CPU s", "Plume's time over that")
    row(f"{own['l2']:.1e}", seconds, f"{peer['l2']:.1e}", peer["cpu"], seconds / peer["cpu"])


def first_within(runs: Iterable[Callable[[], Figures]], exact: Sequence[float]) -> str:
    """The first run whose figures err by at most 1% of the largest, and the best of its times."""
    for run in runs:
        figures = run()
        error = max(abs(figures[f"probe_{i}"] - value) for i, value in enumerate(exact)) / max(exact)
        if error <= 0.01:
            return f"{error:.1%} in {min(run()['seconds'] for _ in range(3)):.2f} s"
    return "not reached"


def groundwater(build: Path) -> None:
    require(PEERS / "bin" / "mf6")

    def peer(name: str, cells: int) -> Figures:
        *values, seconds = modflow(name, cells)
        return {"seconds": seconds, **{f"probe_{i}": value for i, value in enumerate(values)}}

    def produced(output: Path) -> Figures:
        rows = list(csv.DictReader((output / "history.csv").read_text().splitlines()))
        columns = [[float(one[name]) for one in rows] for name in ("time", "well_1")]
        return {f"probe_{i}": float(np.interp(52.3599 * times, columns[0], columns[1]))
                for i, times in enumerate((1, 2, 5))}

    def henry(n: int) -> Run:
        return Run(build, "interior-penalty", EXAMPLES / "henry.prm",
                   {"Mesh/Cells": f"{2 * n}, {n}", "Time/Tolerance": 0.1, "Output/Interval": "none"})

    def doublet(n: int) -> Run:
        ratio = f"0.03^(1/{n})"
        return Run(build, "interior-penalty", ROOT / "tests" / "cases" / "flow" / "doublet.prm",
                   {"Mesh/X nodes": f"-200, -50:{n}:{ratio}, 0:{n - 1}:1/{ratio}, 50:{n - 1}:{ratio}, "
                                    f"200:{n}:1/{ratio}",
                    "Mesh/Y nodes": f"-200, 0:{n + 1}:{ratio}, 200:{n + 1}:1/{ratio}",
                    "Time/Tolerance": 1e-2, "Output/Interval": "none"}, read=produced)
    heading("Problem", "MODFLOW 6", "plume-interior-penalty")
    for plume, exact in ((henry, (0.08204, 0.49076, 0.57597)), (doublet, (0.1305, 0.3966, 0.5892))):
        row(plume.__name__,
            first_within((partial(peer, plume.__name__, n) for n in range(8, 42, 2)), exact),
            first_within((timed(plume(n)) for n in range(3, 17)), exact))


if __name__ == "__main__":
    races = {one.__name__: one for one in (diffusion, rotation, groundwater)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=races)
    parser.add_argument("build", type=Path)
    arguments = parser.parse_args()
    races[arguments.name](arguments.build.resolve())
