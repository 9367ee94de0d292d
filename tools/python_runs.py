"""What the Python package costs beyond the solver, over a thousand small runs in one process."""
import os
import time
from pathlib import Path

import plume

CASE = Path(__file__).resolve().parents[1] / "benchmarks/cases/wave.prm"


def megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


if __name__ == "__main__":
    case = plume.Case(CASE).update({"Mesh/Cells": 8, "Output/Interval": ""})
    print("| Runs | ms a run | Of that, outside the steps | Memory, MB |\n| --- | --- | --- | --- |")
    for n_runs in (10, 490, 500):
        start, in_steps = time.perf_counter(), 0.
        for _ in range(n_runs):
            run = case.run()
            in_steps += run.values["seconds_a_step"] * (len(run.history["mass"]) - 1)
        total = time.perf_counter() - start
        print(f"| {n_runs} | {1e3 * total / n_runs:.1f} | {1e3 * (total - in_steps) / n_runs:.1f} | "
              f"{megabytes():.1f} |")
