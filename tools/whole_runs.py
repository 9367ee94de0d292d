"""Benchmarks whole runs of parameter files, and prints Markdown tables. See scripts/benchmark."""
import argparse
import csv
import math
import os
import re
import resource
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CASES = ROOT / "benchmarks" / "cases"
EXAMPLES = ROOT / "parameter_files" / "examples"
Keys = dict[str, object]
Figures = dict[str, float]
IN_3D: Keys = {"Dimension": 3, "Discretization/Degree": 1, "Problem/Velocity": "1; 0.5; 0"}
TIME_LIMIT = float(os.environ.get("PLUME_TIME_LIMIT", 180))


def execute(command: Sequence[object], folder: Path | None = None,
            **variables: str) -> tuple[str, float]:
    """Returns the output and the CPU seconds. `timeout` also ends the command's children."""
    def spent() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime
    before, start = spent(), time.perf_counter()
    done = subprocess.run(["timeout", "--kill-after=2", str(TIME_LIMIT), *map(str, command)], cwd=folder,
                          env={**os.environ, "OMP_NUM_THREADS": "1", **variables}, text=True,
                          stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    if done.returncode != 0 and time.perf_counter() - start >= TIME_LIMIT:
        raise TimeoutError(f"did not end in {TIME_LIMIT:g} s")
    done.check_returncode()
    return done.stdout, spent() - before


@dataclass
class Run:
    """A run's times are its own, so they leave out the loading of the libraries. Only "cpu" has it."""
    build: Path
    application: str
    case: Path
    keys: Keys = field(default_factory=dict)
    ranks: int = 1
    # Gets further figures from the output directory.
    read: Callable[[Path], Figures] | None = None

    def __call__(self) -> Figures:
        with tempfile.TemporaryDirectory() as output:
            keys: Keys = {**self.keys, "Output/Directory": output}
            launcher = ["mpirun", "-np", str(self.ranks)] if self.ranks > 1 else []
            log, cpu = execute(
                [*launcher, str(self.build / "bin" / f"plume-{self.application}"), str(self.case),
                 *(word for key, value in keys.items() for word in ("--set", f"{key}={value}"))])
            times = re.findall(r"^ *(\S.*?) +([\d.]+) s\b", log, re.M)
            figures = {"cpu": cpu, **{name: float(value) for name, value in times}}
            for name in ("errors.csv", "probes.csv", "history.csv"):
                figures.update(last_row(Path(output) / name))
            figures.update(self.read(Path(output)) if self.read else {})
        for name in ("unknowns", "iterations"):
            found = re.search(rf"([\d.]+) {name}", log)
            figures[name] = float(found[1]) if found else 0
        once = sum(figures.get(name, 0)
                   for name in ("set-up", "preconditioner set-up", "error norms", "output"))
        figures["a step"] = (figures["wall time"] - once) / max(1, figures.get("step", 1))
        figures["an unknown"] = figures["a step"] / figures["unknowns"]
        return figures


def last_row(path: Path) -> Figures:
    rows = list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []
    return {name: float(value) for row in rows[-1:] for name, value in row.items() if value}


def medians(runs: Sequence[Callable[[], Figures]], turns: int = 3) -> list[Figures]:
    """The runs take turns, so that a busy moment hits all alike."""
    results = [[run() for run in runs] for _ in range(turns)]
    return [{name: statistics.median(one.get(name, 0) for one in own) for name in own[0]}
            for own in zip(*results)]


def row(*cells: object) -> None:
    texts = [f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells]
    print("|", " | ".join(texts), "|", flush=True)


def heading(*columns: str) -> None:
    print()
    row(*columns)
    row(*["---"] * len(columns))


def make_mesh(path: Path, dim: int, shape: int, size: float, *options: str) -> Figures:
    start = time.perf_counter()
    subprocess.run(["gmsh", f"-{dim}", str(CASES / "shapes.geo"), "-setnumber", "shape", str(shape),
                    "-clmin", str(size), "-clmax", str(size), *options, "-o", str(path)],
                   capture_output=True, check=True)
    return {"wall time": time.perf_counter() - start}


def on_mesh(path: Path, dim: int, shape: int, size: float, *options: str) -> Keys:
    if not path.exists():
        make_mesh(path, dim, shape, size, *options)
    return {"Mesh/File": path, "Mesh/Cells": "", "Mesh/Upper corner": ""}


def cookbook(build: Path) -> None:
    """Each example's file gives its closed form."""
    s = math.sqrt(1.4)
    argument = 200 * math.sqrt(36e-14 + 24e-6 * 0.6 * math.log(2) / 3.15576e8) / 12e-6
    bessel_k0 = sum(math.exp(-argument * math.cosh(i / 100)) / 100 for i in range(-400, 401)) / 2
    figures = {
        "quenched_ball": ("probe_0", 50 + 3200 / math.pi * math.exp(-math.pi ** 2 / 4)),
        "leaking_tank": ("probe_0",
                         1e-3 / (1.2e-6 * math.pi * math.sqrt(10)) * math.exp(10) * bessel_k0),
        "tubular_reactor": ("probe_0_A", 4000 * s * math.exp(10)
                            / ((1 + s) ** 2 * math.exp(10 * s) - (1 - s) ** 2 * math.exp(-10 * s))),
        "stack": ("probe_0", 100 / math.sqrt(math.pi * 2e4) * math.exp(-0.5))}
    goal = 1e-6
    heading("Problem", "Error as shipped", "Seconds", "Degree for 1e-6", "Error", "Seconds")
    for name, (probe, exact) in figures.items():
        def measure(keys: Keys) -> tuple[float, float]:
            own, = medians([Run(build, "ldg-imex", EXAMPLES / f"{name}.prm", keys)])
            return abs(own[probe] / exact - 1), own["wall time"]
        shipped = finer = measure({})
        degree = 2
        while finer[0] > goal and degree < 5:
            degree += 1
            finer = measure({"Discretization/Degree": degree, "Time/Tolerance": goal})
        row(name, f"{shipped[0]:.1e}", shipped[1], degree, f"{finer[0]:.1e}", finer[1])


def meshes(build: Path) -> None:
    quadrilaterals = ("-string", "Mesh.RecombineAll = 1;")
    space: Keys = {**IN_3D, "Time/Step": 2e-3, "Time/End": 0.012}
    groups: list[dict[str, Keys]] = [{
        "Box, P2": {},
        "Varying D": {"Problem/Diffusivity": "0.1 * (1 + sin(x + 2*y) / 2)"},
        "One refined cell": {"Mesh/Refine where": "max(abs(x - 3), abs(y - 3)) < pi/258",
                             "Mesh/Local refinements": 1},
        "Adapted to a ring": {"Mesh/Refine where": "abs(sqrt((x - pi)^2 + (y - pi)^2) - 2) < 0.3",
                              "Mesh/Cells": 129, "Mesh/Local refinements": 2,
                              "Time/Step": 2.5e-4, "Time/End": 5e-3},
        "Gmsh triangles": on_mesh(build / "triangles.msh", 2, 0, 0.037),
        "Curved triangles": on_mesh(build / "disc.msh", 2, 2, 0.037, "-order", "2"),
        "Gmsh quadrilaterals, Q2": on_mesh(build / "quadrilaterals.msh", 2, 0, 0.03, *quadrilaterals),
    }, {
        "Box, P1 in 3D": {**space, "Mesh/Cells": 100},
        "Gmsh tetrahedra": {**space, **on_mesh(build / "tetrahedra.msh", 3, 1, 0.099)},
    }]
    for application in ("ldg-imex", "interior-penalty"):
        heading(f"plume-{application}", "Unknowns", "Iterations", "ns an unknown", "Over the box")
        for group in groups:
            runs = [Run(build, application, CASES / "wave.prm", keys) for keys in group.values()]
            results = medians(runs)
            for name, own in zip(group, results):
                row(name, round(own["unknowns"]), own["iterations"], round(1e9 * own["an unknown"]),
                    own["an unknown"] / results[0]["an unknown"])


def setup(build: Path) -> None:
    path = build / "tetrahedra.msh"
    keys: Keys = {**IN_3D, **on_mesh(path, 3, 1, 0.099), "Time/End": 1e-9}
    run = Run(build, "ldg-imex", CASES / "wave.prm", keys)
    gmsh, own = medians([lambda: make_mesh(path, 3, 1, 0.099), run])
    seconds = own["wall time"] - own["implicit solves"] - own["explicit stages"]
    heading("Tetrahedra", "Gmsh, s", "Set-up, s", "Ratio")
    row(round(own["unknowns"] / 4), gmsh["wall time"], seconds, seconds / gmsh["wall time"])


def defaults(build: Path) -> None:
    contenders: list[tuple[str, Keys]] = [
        ("ldg-rk3", {}), ("ldg-imex", {}), ("ldg-imex", {"Time/Diffusion": "implicit"}),
        ("interior-penalty", {}), ("characteristic", {})]
    hill = EXAMPLES / "rotating_hill.prm"
    heading("Cells a side", *(" ".join([name, *map(str, keys.values())]) for name, keys in contenders))
    for cells in (16, 32, 64):
        results = medians([Run(build, name, hill, {**keys, "Mesh/Cells": cells})
                           for name, keys in contenders], 3 if cells < 64 else 1)
        row(cells, *(f"{one['l2'] / one['l2_norm']:.1e} in {one['wall time']:.3g} s"
                     for one in results))


def growth(build: Path) -> None:
    """A step's time is the difference of two runs, so it leaves out all that happens only once."""
    def a_step(application: str, cells: int, steps: int, ranks: int = 1) -> float:
        # The Courant number and D step / h^2 are the same on all meshes.
        keys: Keys = {"Discretization/Element": "P", "Mesh/Cells": cells, "Time/Step": f"0.05/{cells}",
                      "Problem/Constants": f"D=0.1/{cells}", "Problem/Exact solution": "",
                      "Problem/Source": "0", "Problem/Initial value": "sin(2*pi*x) * cos(2*pi*y)"}
        short, long = medians([Run(build, application, CASES / "swirl.prm",
                                   {**keys, "Time/End": f"0.05*{count}/{cells}"}, ranks)
                               for count in (4, 4 + steps)])
        return (long["cpu"] - short["cpu"]) / (steps * ranks)
    heading("Application", "CPU ms a step", "Ratio for 10 times", "Gain from two ranks")
    for application in ("ldg-rk3", "ldg-imex", "interior-penalty"):
        small, large = a_step(application, 129, 400), a_step(application, 408, 60)
        row(f"plume-{application}", f"{1e3 * small:.3g}, {1e3 * large:.3g}", large / small,
            large / a_step(application, 408, 60, 2))


if __name__ == "__main__":
    benchmarks = {one.__name__: one for one in (cookbook, meshes, setup, defaults, growth)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=benchmarks)
    parser.add_argument("build", type=Path)
    arguments = parser.parse_args()
    benchmarks[arguments.name](arguments.build.resolve())
