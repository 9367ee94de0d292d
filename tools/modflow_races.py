"""MODFLOW 6's side of a race in races.py or jobs.py. It prints its figures and mf6's CPU seconds."""
import argparse
import math
import tempfile
from collections.abc import Callable
from typing import Any

import flopy
import numpy as np

from modflow_jobs import p08, p09, p10, site, theis
from modflow_model import cpu_seconds

# A boundary's values sit in cells this thin, which keeps them of second order.
THIN = 1e-6


def models(folder: str, periods: list[tuple[float, int, float]], **grid: Any) -> tuple[Any, Any, Any]:
    simulation = flopy.mf6.MFSimulation(sim_ws=folder, verbosity_level=0)
    flopy.mf6.ModflowTdis(simulation, nper=len(periods), perioddata=periods)
    flow = flopy.mf6.ModflowGwf(simulation, modelname="flow")
    transport = flopy.mf6.ModflowGwt(simulation, modelname="transport")
    for model, package in ((flow, flopy.mf6.ModflowGwfdis), (transport, flopy.mf6.ModflowGwtdis)):
        solver = flopy.mf6.ModflowIms(simulation, filename=f"{model.name}.ims", outer_dvclose=1e-4,
                                      inner_dvclose=1e-6, linear_acceleration="bicgstab",
                                      outer_maximum=200, inner_maximum=500)
        simulation.register_ims_package(solver, [model.name])
        package(model, **grid)
    flopy.mf6.ModflowGwfic(flow, strt=1)
    flopy.mf6.ModflowGwtic(transport, strt=0)
    flopy.mf6.ModflowGwtadv(transport, scheme="central")
    flopy.mf6.ModflowGwtoc(transport, concentration_filerecord="c.ucn",
                           saverecord=[("concentration", "last")])
    flopy.mf6.ModflowGwfgwt(simulation, exgtype="GWF6-GWT6", exgmnamea="flow", exgmnameb="transport")
    return simulation, flow, transport


def solve(simulation: Any, folder: str) -> tuple[Any, float]:
    seconds = cpu_seconds(simulation)
    return flopy.utils.HeadFile(f"{folder}/c.ucn", text="concentration").get_alldata(), seconds


def henry(folder: str, n: int) -> list[float]:
    """Long steps serve as turns between the flow and the salt."""
    widths = np.array([THIN, *[1 / n] * (2 * n), THIN])
    simulation, flow, transport = models(
        folder, [(2e6, 20, 1)], nlay=n, nrow=1, ncol=len(widths), delr=widths, delc=1,
        top=1, botm=1 - np.arange(1, n + 1) / n)
    left, right = ([(layer, 0, column) for layer in range(n)] for column in (0, len(widths) - 1))
    flopy.mf6.ModflowGwfnpf(flow, k=0.01)
    flopy.mf6.ModflowGwfbuy(flow, packagedata=[(0, 25, 0, "transport", "concentration")])
    flopy.mf6.ModflowGwfwel(flow, stress_period_data=[(cell, 6.6e-5 / n) for cell in left])
    flopy.mf6.ModflowGwfchd(flow, stress_period_data=[(cell, 1) for cell in right])
    flopy.mf6.ModflowGwtmst(transport, porosity=0.35)
    flopy.mf6.ModflowGwtdsp(transport, diffc=6.6e-6 / 0.35, xt3d_off=True)
    flopy.mf6.ModflowGwtssm(transport)
    flopy.mf6.ModflowGwtcnc(
        transport, stress_period_data=[(cell, int(cell in right)) for cell in left + right])
    values, seconds = solve(simulation, folder)
    xs, ys = np.cumsum(widths) - widths / 2, (np.arange(n) + 0.5) / n
    return [*(float(np.interp(y, ys, [np.interp(x, xs, row) for row in values[-1, ::-1, 0]]))
              for x, y in ((1, 0.1), (1.5, 0.25), (1.8, 0.5))), seconds]


def doublet(folder: str, n: int) -> list[float]:
    """The cells are 100 / n wide around the wells, and grow by a fifth beyond."""
    size = 100 / n

    def widths(inner: int) -> Any:
        rest = 200 - inner * size / 2
        growing = size * 1.2 ** np.arange(1, math.ceil(math.log(1 + rest / (6 * size), 1.2)) + 1)
        outer = [*(growing * rest / growing.sum()), THIN]
        return np.array([*outer[::-1], *[size] * inner, *outer])
    dx, dy = widths(n + 1), widths(1)
    xs, ys = (np.cumsum(one) - one / 2 - 200 for one in (dx, dy))
    simulation, flow, transport = models(
        folder, [(52.3599, 4 * n, 1), (52.3599, 2 * n, 1), (3 * 52.3599, 2 * n, 1)],
        nlay=1, nrow=len(dy), ncol=len(dx), delr=dx, delc=dy, top=1, botm=0)
    injector, producer = ((0, len(dy) // 2, int(np.argmin(abs(xs - x)))) for x in (-50, 50))
    flopy.mf6.ModflowGwfnpf(flow, k=10, save_specific_discharge=True)
    flopy.mf6.ModflowGwfwel(flow, pname="wells", auxiliary="c",
                            stress_period_data=[(injector, 50, 1), (producer, -50, 0)])
    flopy.mf6.ModflowGwfchd(flow, stress_period_data=[
        ((0, i, j), 5 / (4 * math.pi) * math.log(((x - 50) ** 2 + y ** 2) / ((x + 50) ** 2 + y ** 2)))
        for i, y in enumerate(ys) for j, x in enumerate(xs)
        if i in (0, len(ys) - 1) or j in (0, len(xs) - 1)])
    flopy.mf6.ModflowGwtmst(transport, porosity=0.25)
    flopy.mf6.ModflowGwtdsp(transport, alh=5, ath1=0.5)
    flopy.mf6.ModflowGwtssm(transport, sources=[("wells", "aux", "c")])
    values, seconds = solve(simulation, folder)
    return [*(float(one[producer]) for one in values), seconds]


if __name__ == "__main__":
    models_by_size: list[Callable[..., list[float]]] = [henry, doublet, theis, p08, p09, p10, site]
    problems = {one.__name__: one for one in models_by_size}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=problems)
    parser.add_argument("sizes", type=int, nargs="+")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        print(*problems[arguments.name](scratch, *arguments.sizes))
