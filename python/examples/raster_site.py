"""A leak on a site whose soils come as a map, in the map's own coordinates.

    python3 raster_site.py [soils.asc | soils.tif | soils.nc]

SI units, with grams. The map numbers the soils: 1 is sand and 2 is silt. Writes site.png."""
import sys
from pathlib import Path

import plume

soils = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_name("soils.asc")
east, north = 512000, 5403000

case = plume.Case().update({
    "Mesh/Lower corner": (east, north),
    "Mesh/Upper corner": (east + 400, north + 200),
    "Mesh/Cells": (40, 20),
    "Problem/Data": {"soil": soils},
    "Flow/Conductivity": "soil == 1 ? 2e-4 : 1e-5",
    "Flow/Head": {"left": 102, "right": 100},
    "Flow/Wells": {(east + 325, north + 125): -5e-5},
    "Problem/Dispersivity": (10, 1),
    "Problem/Point sources": {(east + 55, north + 95): 1e-5},
    "Output/Probes": [(east + 200, north + 150), (east + 380, north + 60)],
    "Output/Results": {"escaping": "flux(right) + flux(left)"},
    "Time/Steady": True})
run = case.run()

# The contours are a limit for drinking water, and ten times that.
run.plot("site.png", log=True, levels=[0.01, 0.1])
if plume.rank() == 0:
    print(f"the well's water has {run.history['well_0'][-1]:.6g} g/m^3")
    print(f"{run.results['escaping'][-1]:.6g} g/(m s) pass it")
