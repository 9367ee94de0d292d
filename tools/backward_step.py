"""OpenFOAM's tutorial pitzDaily, as a race for the error in time at two probes."""
import gzip
import math
import re
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from whole_runs import execute

TUTORIAL = Path("/usr/share/doc/openfoam-examples/examples/basic/scalarTransportFoam/pitzDaily")
# One lies in the eddy behind the step, and one in the stream.
PROBES = ((0.05, -0.01, 0), (0.15, 0.005, 0))
END = 0.1
# OpenFOAM's error was measured to fall with this power of the step, from 500 to 2000 steps.
ORDER = 1.6


def error_in_time(series: Any, finer: Any) -> float:
    """A row has a time and the probes' values. Cubics interpolate the finer run."""
    nearest = (np.clip(np.searchsorted(finer[:, 0], series[:, 0]), 2, len(finer) - 2)[:, None]
               + np.arange(-2, 2))
    times = finer[nearest, 0]
    values = sum(math.prod((series[:, 0] - times[:, j]) / (times[:, i] - times[:, j])
                           for j in range(4) if j != i)[:, None] * finer[nearest[:, i], 1:]
                 for i in range(4))
    return float(abs(series[:, 1:] - values).max())


class Foam:
    """It runs scalarTransportFoam with the scheme `backward`, and writes only the probes."""

    def __init__(self, folder: Path) -> None:
        self.case = Path(shutil.copytree(TUTORIAL, folder / "step"))
        for packed in self.case.rglob("*.gz"):
            packed.with_suffix("").write_bytes(gzip.decompress(packed.read_bytes()))
            packed.unlink()
        self.execute("blockMesh")
        self.execute("foamToVTK")
        self.mesh_and_flow = next(self.case.rglob("internal.vtu"))
        self.runs: dict[int, tuple[Any, float]] = {}
        self.edit("fvSchemes", "Euler", "backward")
        self.edit("controlDict", r"writeInterval .*", "writeInterval 1000000;")
        places = " ".join("({} {} {})".format(*point) for point in PROBES)
        self.edit("controlDict", r"runTimeModifiable .*",
                  'runTimeModifiable false; functions { probes { type probes; libs ("libsampling.so");'
                  f" fields (T); interpolationScheme cellPoint; probeLocations ({places}); }} }}")

    def execute(self, program: str) -> float:
        return execute([program], folder=self.case, WM_PROJECT_DIR="/usr/share/openfoam")[1]

    def edit(self, name: str, pattern: str, text: str) -> None:
        path = self.case / "system" / name
        path.write_text(re.sub(pattern, text, path.read_text()))

    def run(self, steps: int) -> tuple[Any, float]:
        if steps not in self.runs:
            shutil.rmtree(self.case / "postProcessing", ignore_errors=True)
            self.edit("controlDict", r"deltaT .*", f"deltaT {END / steps};")
            seconds = self.execute("scalarTransportFoam")
            self.runs[steps] = np.loadtxt(self.case / "postProcessing" / "probes" / "0" / "T"), seconds
        return self.runs[steps]

    def error(self, steps: int) -> float:
        """The finer run has at least three times the steps, and serves again where it can."""
        finer = max([12000, *self.runs])
        return error_in_time(self.run(steps)[0], self.run(finer if finer >= 3 * steps else 4 * steps)[0])

    def fewest_steps(self, goal: float) -> int:
        """The search ends within a tenth of the goal."""
        steps = 1000
        for _ in range(4):
            ratio = self.error(steps) / goal
            if 0.9 <= ratio <= 1:
                break
            steps = math.ceil(steps * (ratio / 0.95) ** (1 / ORDER))
        return steps
