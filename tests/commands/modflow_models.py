"""Runs one small model in MODFLOW 6, in the folder model: modflow_models.py <kind>. It needs FloPy.

Each is 100 m by 40 m by 10 m with K = 2 m/d, and has heads of 21 m and 20 m in its end cells."""
import subprocess
import sys
from pathlib import Path

import flopy
import numpy as np

kind = sys.argv[1]
N_ROWS, N_COLUMNS = 4, 10
n_layers = 3 if "layers" in kind else 1
simulation = flopy.mf6.MFSimulation(sim_ws="model", verbosity_level=0)
flopy.mf6.ModflowTdis(simulation)
flopy.mf6.ModflowIms(simulation, outer_dvclose=1e-9, inner_dvclose=1e-11, rcloserecord=1e-9,
                     inner_maximum=500)
model = flopy.mf6.ModflowGwf(simulation, modelname="site", save_flows=True)
bottoms = np.linspace(10, 0, n_layers + 1)[1:, None] * np.ones(N_ROWS * N_COLUMNS)
domain = np.ones((n_layers, N_ROWS * N_COLUMNS), int)
if "rough" in kind:
    bottoms += np.random.default_rng(1).uniform(-1, 1, bottoms.shape)
    domain[:, 13] = 0
grid = {"nlay": n_layers, "top": 10, "botm": bottoms, "idomain": domain, "xorigin": 512000,
        "yorigin": 5403000, "angrot": 30 if "rough" in kind else 0}

if "vertex" in kind:
    # Each cell has a vertex in the middle of its north and south edges too.
    width = 2 * N_COLUMNS + 1
    vertices = [(j * width + i, 5 * i, 40 - 10 * j) for j in range(N_ROWS + 1) for i in range(width)]
    cells = [(j * N_COLUMNS + i, 10 * i + 5, 35 - 10 * j, 6,
              *(j * width + 2 * i + k for k in (0, 1, 2, width + 2, width + 1, width)))
             for j in range(N_ROWS) for i in range(N_COLUMNS)]
    flopy.mf6.ModflowGwfdisv(model, ncpl=len(cells), vertices=vertices, cell2d=cells, **grid)
else:
    flopy.mf6.ModflowGwfdis(model, nrow=N_ROWS, ncol=N_COLUMNS, delr=10, delc=10, **grid)


def cell(layer, row, column):
    return (layer, row * N_COLUMNS + column) if "vertex" in kind else (layer, row, column)


flopy.mf6.ModflowGwfic(model, strt=20)
flopy.mf6.ModflowGwfnpf(model, k=2, save_saturation=True, save_specific_discharge=True)
flopy.mf6.ModflowGwfchd(model, pname="ends", stress_period_data=[
    (cell(layer, row, column), head) for layer in range(n_layers) for row in range(N_ROWS)
    for column, head in ((0, 21), (N_COLUMNS - 1, 20))])
if "rough" in kind:
    flopy.mf6.ModflowGwfwel(model, stress_period_data=[(cell(0, 2, 3), 2), (cell(n_layers - 1, 1, 6),
                                                                            -5)])
    flopy.mf6.ModflowGwfrcha(model, recharge=1e-3)
flopy.mf6.ModflowGwfoc(model, budget_filerecord="site.cbc", saverecord=[("budget", "all")])
simulation.write_simulation(silent=True)
subprocess.run([Path(sys.executable).with_name("mf6")], cwd="model", capture_output=True, check=True)
