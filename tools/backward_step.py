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
STEPS = 1000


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

    def run(self, steps: int, tolerance: float) -> tuple[Any, float]:
        shutil.rmtree(self.case / "postProcessing", ignore_errors=True)
        self.edit("controlDict", r"deltaT .*", f"deltaT {END / steps};")
        self.edit("fvSolution", r"tolerance .*", f"tolerance {tolerance};")
        seconds = self.execute("scalarTransportFoam")
        return np.loadtxt(self.case / "postProcessing" / "probes" / "0" / "T"), seconds

    def race(self) -> tuple[float, float]:
        """The error and the time. The tutorial's tolerance leaves the finer run an error of 1e-3."""
        series, seconds = self.run(STEPS, 1e-6)
        return error_in_time(series, self.run(8 * STEPS, 1e-9)[0]), seconds
