"""Turns MODFLOW 6's binary grid and cell budget into a mesh with a flux and sources, through FloPy."""
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .files import reading, write_vtu
from .fluxes import Array
from .model import Block, Indices, Model, Snapshot
from .modflow_grid import SplitGrid
from .needs import need

# A dry cell keeps this share of its capacity, since Plume needs some everywhere.
DRY_SHARE = 1e-3
STARTER = """\
# The flow of {budget} at t = {time:g}, in that model's units. Set the constants, and add Time/End.
# q is the Darcy flux{plan}.
# wet is the share of a cell below the water table. Each in_ array is the water that a package brings to
# a unit of volume, and has a value here. The water in `out` takes what is there.
set Dimension = {dimension}
subsection Mesh
  set File = {file}
end
subsection Problem
  set Data           = {data}
  set Constants      = porosity = 0.3{constants}
  set Capacity       = porosity * wet
  set Velocity       = q
  set Incompressible = false
  set Source         = {source}
  set Initial value  = 0
end
subsection Boundary conditions
  set Neumann = all: 0
end
"""


def is_modflow(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() in (".grb", ".nam", ".cbc", ".cbb", ".bud")


def only_file(path: Path, endings: tuple[str, ...], mark: bytes, advice: str) -> Path:
    """The path itself, or the one file beside it. A transport model has files of these kinds too."""
    if path.suffix.lower() in endings:
        return path
    folder = path if path.is_dir() else path.parent
    found = []
    for file in sorted(folder.iterdir() if folder.is_dir() else []):
        if file.suffix.lower() in endings:
            with file.open("rb") as stream:
                found += [file] if re.search(mark, stream.read(200)) else []
    own = [file for file in found if file.name.split(".")[0] == path.name.split(".")[0]]
    alike = found[:1] if len({file.read_bytes() for file in found}) == 1 else found
    if len(own or alike) != 1:
        raise InputError(f"{folder} has {len(found) or 'no'} files that end in {' or '.join(endings)}. "
                         f"{advice}")
    return (own or alike)[0]


class Budget:
    """The flows of one time step."""

    def __init__(self, path: Path, time: float | None, n_cells: int) -> None:
        file = need("flopy.utils").CellBudgetFile(path, precision="double")
        self.times = [float(one) for one in file.get_times()]
        wanted = self.times[-1] if time is None else time
        self.time = min(self.times, key=lambda one: abs(one - wanted))
        self.between: Array | None = None
        self.saturation: Array | None = None
        self.inflows: dict[str, Array] = {}
        self.outflow = np.zeros(n_cells)
        for index in np.flatnonzero(file.recordarray["totim"] == self.time):
            header, record = file.recordarray[index], file.get_record(int(index))
            kind = header["text"].decode().strip()
            if kind == "FLOW-JA-FACE" and record.dtype.names is None:
                self.between = np.ravel(record)
            elif kind == "DATA-SAT":
                self.saturation = np.ones(n_cells)
                self.saturation[record["node"] - 1] = record[record.dtype.names[-1]]
            elif not kind.startswith("DATA-"):
                self.add(header["paknam2"].decode().strip() if record.dtype.names else "storage", record)
        file.close()

    def add(self, package: str, record: Any) -> None:
        n_cells = len(self.outflow)
        cells, rates = ((record["node"] - 1, record["q"]) if record.dtype.names
                        else (np.arange(n_cells), np.ravel(record)))
        self.outflow += np.bincount(cells, np.maximum(-rates, 0), n_cells)
        if (rates > 0).any():
            name = re.sub(r"\W", "_", package.lower(), flags=re.ASCII)
            np.add.at(self.inflows.setdefault(name, np.zeros(n_cells)), cells, rates.clip(0))


def flux_of(grid: Any, split: SplitGrid, budget: Budget) -> tuple[Array, Array]:
    """The flux, and the net outflow of each cell to its neighbours."""
    if budget.between is None or len(budget.between) != len(grid.ja):
        raise InputError("it has no FLOW-JA-FACE for this grid. Give NPF the option SAVE_FLOWS")
    n_cells = len(budget.outflow)
    cells = np.repeat(np.arange(n_cells), np.diff(grid.ia))
    is_link = cells != grid.ja
    keys = cells[is_link] * n_cells + grid.ja[is_link]
    order = np.argsort(keys)
    # MODFLOW counts flows into the cell.
    keys, flows = np.append(keys[order], n_cells ** 2), np.append(-budget.between[is_link][order], 0)
    is_unused = flows != 0

    def flow(own: Indices, others: Indices) -> Array:
        places = np.searchsorted(keys, own * n_cells + others)
        is_found = keys[places] == own * n_cells + others
        is_unused[places[is_found]] = False
        return np.where(is_found, flows[places], 0) / split.thickness

    flux = split.simplices.flux(flow)
    if is_unused.any():
        own, other = divmod(int(keys[is_unused][0]), n_cells)
        raise InputError(f"water flows between the cells {own + 1} and {other + 1}, which share no "
                         "face. Cells that only pass water through (IDOMAIN = -1) cannot be converted")
    return flux, np.bincount(keys[:-1] // n_cells, flows[:-1], n_cells).astype(float)


def saturation_of(grid: Any, split: SplitGrid, budget: Budget, path: Path, notes: list[str]) -> Array:
    """From the budget, or else from the heads in the file beside the path."""
    if budget.saturation is not None:
        return budget.saturation
    # FloPy has no public way to this array of the grid's file.
    is_unconfined = split.is_active & (np.ravel(grid._datadict.get("ICELLTYPE", 1)) != 0)
    if not is_unconfined.any():
        return np.ones(len(is_unconfined))
    try:
        heads_path = only_file(path, (".hds", ".hed", ".head", ".bhd"), b"HEAD",
                               "So the heads are unknown")
        with reading(heads_path), need("flopy.utils").HeadFile(heads_path, precision="double") as file:
            if budget.time not in file.get_times():
                raise InputError(f"it has no heads for t = {budget.time:g}")
            shares = split.saturation(np.ravel(file.get_data(totim=budget.time)))
    except InputError as error:
        notes.append(f"warning: {error}. The {is_unconfined.sum()} unconfined cells count as full, "
                     "which may be far too much. Give NPF the option SAVE_SATURATION")
        return np.ones(len(is_unconfined))
    notes.append(f"the water table in the unconfined cells is that of {heads_path.name}")
    return np.where(is_unconfined, shares, 1)


def close_balance(budget: Budget, net: Array, notes: list[str]) -> None:
    """What the cells lack becomes a source with a name of its own, and is reported."""
    rest = net + budget.outflow - sum(budget.inflows.values(), np.zeros(len(net)))
    total = max(float(budget.outflow.sum()), float(np.abs(net).sum()) / 2, 1e-300)
    share = float(np.abs(rest).sum()) / total
    budget.outflow -= np.minimum(rest, 0)
    budget.inflows["residual"] = np.maximum(rest, 0)
    notes.append(f"the cells' budgets fail to close by {share:.1e} of the flow. That water is "
                 "in_residual or in `out`, and has the cell's own value")
    if share > 0.01:
        notes.append("warning: that is much. Give each package SAVE_FLOWS, and tighten the solver")


def convert_modflow(path: Path, budget_path: Path | None, time: float | None, stem: Path) -> list[str]:
    """Writes <stem>.vtu and <stem>.prm, and returns what the user should know."""
    grid_path = only_file(path, (".grb",), b"GRID", "Name the flow model's .grb file")
    budget_path = budget_path or only_file(path, (".cbc", ".cbb", ".bud"), b"FLOW-JA-FACE|STO-S[SY]",
                                           "Name the flow model's budget with --budget")
    with reading(grid_path):
        grid = need("flopy.mf6.utils").MfGrdFile(grid_path, verbose=False)
        split = SplitGrid(grid)
    with reading(budget_path):
        budget = Budget(budget_path, time, len(split.true_volumes))
        flux, net = flux_of(grid, split, budget)
    notes = []
    if len(budget.times) > 1:
        notes.append(f"warning: the budget has {len(budget.times)} times. The flow is that of "
                     f"t = {budget.time:g}, and stays so. --time picks another")
    saturation = saturation_of(grid, split, budget, budget_path, notes)
    close_balance(budget, net, notes)

    simplices = split.simplices
    volumes = simplices.by_cell(simplices.volumes) * split.thickness
    wet = split.true_volumes * np.maximum(saturation, DRY_SHARE)
    arrays = {"wet": wet, "out": budget.outflow,
              **{f"in_{name}": rates for name, rates in budget.inflows.items()}}
    dimension = simplices.dimension
    corners = np.arange(flux.size // dimension).reshape(-1, dimension + 1)
    model = Model(simplices.places.reshape(-1, dimension),
                  [Block("triangle" if dimension == 2 else "tetra", corners)])
    vectors = np.hstack([flux.reshape(-1, dimension), np.zeros((corners.size, 3 - dimension))])
    on_cells = {name: values[simplices.owners] / volumes for name, values in arrays.items()}
    file = Path(f"{stem}.vtu")
    write_vtu(model, Snapshot(0, {"q": vectors}, {**on_cells, "cell": simplices.owners + 1}), file)

    own = [name for name in budget.inflows if name in ("storage", "residual")]
    given = [name for name in budget.inflows if name not in own]
    Path(f"{stem}.prm").write_text(STARTER.format(
        budget=budget_path.name, time=budget.time, dimension=dimension, file=file.name,
        plan=f", and all counts for each unit of the mean thickness, {split.thickness:g}"
        if dimension == 2 else "",
        data="; ".join(f'{name}: "{file.name}"' for name in ["q", *arrays]),
        constants="".join(f", value_{name} = 0" for name in given),
        source="".join(f"in_{name} * value_{name} + " for name in given)
        + f"({' + '.join(f'in_{name}' for name in own)} - out) * u"), encoding="utf-8")
    return notes
