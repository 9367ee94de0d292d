"""Builds and times a flow model of MODFLOW 6, and then a transport model on that flow.

Arrays are [layer, row, column], with the rows from south to north and the layers from the top down. This
mirrors MODFLOW's grid, which changes no number. Fixed heads act on the outer faces, so that refining the
grid does not move them.
"""
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import flopy
import numpy as np

from whole_runs import execute

mf6 = flopy.mf6
Entries = list[tuple[Any, ...]]
SIDES = ("west", "east", "south", "north")


def cpu_seconds(simulation: Any) -> float:
    simulation.write_simulation(silent=True)
    return execute([Path(sys.executable).with_name("mf6")], folder=simulation.sim_path)[1]


def split(edges: Any, parts: int) -> Any:
    """Cuts each interval into so many equal parts."""
    return np.interp(np.arange(parts * (len(edges) - 1) + 1) / parts, np.arange(len(edges)), edges)


def holding(edges: Any, value: float) -> list[int]:
    """The cell that holds a coordinate, or the two that meet there."""
    return [i for i in range(len(edges) - 1) if edges[i] - 1e-7 <= value <= edges[i + 1] + 1e-7]


class Model:
    def __init__(self, folder: str, xs: Any, ys: Any, surfaces: Iterable[Any]) -> None:
        self.folder = Path(folder)
        self.seconds = 0.
        self.sources: Entries = []
        self.xs, self.ys = np.asarray(xs, float), np.asarray(ys, float)
        self.dx, self.dy = np.diff(self.xs), np.diff(self.ys)
        # These are the cells' centres.
        self.x, self.y = np.meshgrid(self.xs[1:] - self.dx / 2, self.ys[1:] - self.dy / 2)
        self.zs = np.array([surface + 0 * self.x for surface in surfaces], float)
        self.z, self.dz = (self.zs[1:] + self.zs[:-1]) / 2, self.zs[:-1] - self.zs[1:]
        self.area = np.outer(self.dy, self.dx)
        self.grid = dict(nlay=len(self.z), nrow=len(self.dy), ncol=len(self.dx), delr=self.dx,
                         delc=self.dy, top=self.zs[0], botm=self.zs[1:])

    def sides(self, names: Iterable[str], k: Any, head: Callable[[float, float], float],
              wet_only: bool = False) -> Entries:
        """The entries of the package GHB that hold head(x, y) on these sides."""
        k = k + 0 * self.z
        entries: Entries = []
        for name in names:
            end = 0 if name in ("west", "south") else -1
            if name in ("west", "east"):
                faces = [(i, end % len(self.dx), dy / self.dx[end], head(self.xs[end], self.y[i, 0]))
                         for i, dy in enumerate(self.dy)]
            else:
                faces = [(end % len(self.dy), j, dx / self.dy[end], head(self.x[0, j], self.ys[end]))
                         for j, dx in enumerate(self.dx)]
            for layer in range(len(self.z)):
                for i, j, aspect, value in faces:
                    cell = (layer, i, j)
                    wet = min(value - self.zs[layer + 1, i, j] if wet_only else np.inf, self.dz[cell])
                    if wet > 0:
                        entries.append((cell, value, 2 * k[cell] * wet * aspect))
        return entries

    def well(self, x: float, y: float, layers: Iterable[int], rate: float, value: float = 0) -> Entries:
        """The entries of the package WEL that share a rate evenly among the cells at a point."""
        cells = [(k, i, j) for k in layers for i in holding(self.ys, y) for j in holding(self.xs, x)]
        return [(cell, rate / len(cells), value) for cell in cells]

    def sample(self, field: Any, x: float, y: float, z: float) -> float:
        """Interpolates linearly between the cells' centres."""
        def column(values: Any) -> list[float]:
            return [float(np.interp(y, self.y[:, 0], [np.interp(x, self.x[0], row) for row in layer]))
                    for layer in values[::-1]]
        return float(np.interp(z, column(self.z), column(field)))

    def simulation(self, name: str, periods: list[tuple[float, int]]) -> Any:
        simulation = mf6.MFSimulation(sim_ws=self.folder / name, verbosity_level=0)
        mf6.ModflowTdis(simulation, nper=len(periods), perioddata=[(*one, 1) for one in periods])
        return simulation

    def flow(self, lengths: Iterable[float], k: Any, sides: Entries, start: float, *,
             anisotropy: float = 1, wells: list[Entries] | None = None,
             recharge: list[tuple[float, Any]] | None = None, river: Entries | None = None,
             unconfined: bool = False, storage: tuple[float, float] | None = None) -> Any:
        """Returns the heads after each period, of which the first is steady.

        The recharge has a rate and a concentration for each period. The storage is (Ss, Sy).
        """
        simulation = self.simulation("flow", [(length, 1) for length in lengths])
        mf6.ModflowIms(simulation, complexity="moderate" if unconfined else "simple", outer_dvclose=1e-6,
                       inner_dvclose=1e-7, outer_maximum=500, inner_maximum=1000, rcloserecord=1e-3,
                       relaxation_factor=0 if unconfined else 0.97, no_ptcrecord="all",
                       linear_acceleration="bicgstab" if unconfined else "cg")
        model = mf6.ModflowGwf(simulation, modelname="flow", save_flows=True,
                               newtonoptions="under_relaxation" if unconfined else None)
        mf6.ModflowGwfdis(model, **self.grid)
        mf6.ModflowGwfnpf(model, k=k + 0 * self.z, k33=k / anisotropy + 0 * self.z,
                          icelltype=int(unconfined), save_specific_discharge=True, save_saturation=True)
        mf6.ModflowGwfic(model, strt=start)
        mf6.ModflowGwfghb(model, stress_period_data=sides)
        if storage:
            mf6.ModflowGwfsto(model, ss=storage[0], sy=storage[1], iconvert=int(unconfined),
                              steady_state={0: True}, transient={1: True})
        if river:
            mf6.ModflowGwfriv(model, stress_period_data=river)
        if wells:
            mf6.ModflowGwfwel(model, stress_period_data=dict(enumerate(wells)), auxiliary="c",
                              pname="wel")
            self.sources.append(("wel", "AUX", "c"))
        if recharge:
            mf6.ModflowGwfrcha(model, recharge={i: one[0] for i, one in enumerate(recharge)},
                               aux={i: [one[1] + 0 * self.x] for i, one in enumerate(recharge)},
                               auxiliary="c", pname="rch")
            self.sources.append(("rch", "AUX", "c"))
        mf6.ModflowGwfoc(model, head_filerecord="flow.hds", budget_filerecord="flow.bud",
                         saverecord=[("HEAD", "ALL"), ("BUDGET", "ALL")])
        self.seconds += cpu_seconds(simulation)
        return flopy.utils.HeadFile(self.folder / "flow" / "flow.hds").get_alldata()

    def transport(self, periods: list[tuple[float, int]], dispersivities: tuple[float, float, float], *,
                  diffusion: float = 0, start: Any = 0, every: int = 1, **storage: Any) -> Any:
        """Returns the concentrations after `every` so many steps. `storage` goes to the package MST."""
        simulation = self.simulation("transport", periods)
        mf6.ModflowIms(simulation, linear_acceleration="bicgstab", outer_dvclose=1e-4,
                       inner_dvclose=1e-5, outer_maximum=200, inner_maximum=300)
        model = mf6.ModflowGwt(simulation, modelname="c")
        mf6.ModflowGwtdis(model, **self.grid)
        mf6.ModflowGwtic(model, strt=start)
        mf6.ModflowGwtmst(model, **storage)
        mf6.ModflowGwtadv(model, scheme="central")
        along, across, vertical = dispersivities
        mf6.ModflowGwtdsp(model, alh=along, ath1=across, ath2=vertical, atv=vertical, diffc=diffusion)
        mf6.ModflowGwtssm(model, sources=self.sources or None)
        mf6.ModflowGwtfmi(model, packagedata=[("GWFHEAD", "../flow/flow.hds"),
                                              ("GWFBUDGET", "../flow/flow.bud")])
        mf6.ModflowGwtoc(model, concentration_filerecord="c.ucn",
                         saverecord=[("CONCENTRATION", "FREQUENCY", every)])
        self.seconds += cpu_seconds(simulation)
        values = flopy.utils.HeadFile(self.folder / "transport" / "c.ucn",
                                      text="CONCENTRATION").get_alldata()
        # A dry cell has a huge value.
        return np.where(abs(values) < 1e20, values, 0)
