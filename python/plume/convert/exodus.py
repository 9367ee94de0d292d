"""Exodus II files. meshio reads the mesh. It leaves out the blocks' names, the side sets and all times
but the first, so those come from the file's NetCDF variables."""
import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from .arrays import model_of_meshio
from .model import Block, Model, Snapshot
from .needs import need

MORE_TYPES = {"TETRA4": "tetra", "TET4": "tetra", "TET": "tetra", "TET10": "tetra10", "WEDGE6": "wedge",
              "PYRAMID5": "pyramid", "EDGE2": "line", "EDGE3": "line3", "BAR": "line", "TRUSS2": "line",
              "TRIANGLE3": "triangle", "TRISHELL": "triangle", "TRISHELL3": "triangle"}
# Exodus has a hexahedron's upright edges before its upper ones.
HEXAHEDRON_ORDER = [*range(12), *range(16, 20), *range(12, 16)]


def names_in(file: Any, variable: str) -> list[str]:
    rows = file[variable][:] if variable in file.variables else []
    return [row.tobytes().split(b"\0")[0].decode(errors="replace").strip() for row in rows]


def labels(file: Any, kind: str, count: int) -> list[tuple[str, int]]:
    """The name, or else the number as text, and the number of each block or set."""
    numbers = (file[f"{kind}_prop1"][:].tolist() if f"{kind}_prop1" in file.variables
               else list(range(1, count + 1)))
    names = names_in(file, f"{kind}_names") + [""] * count
    return [(name or str(number), number) for name, number in zip(names, numbers)]


def numbered(file: Any, prefix: str) -> list[int]:
    return [int(name[len(prefix):]) for name in file.variables if re.fullmatch(prefix + r"\d+", name)]


def add_side_sets(model: Model, file: Any, blocks: dict[int, Block]) -> None:
    sets = numbered(file, "elem_ss")
    for index in sets:
        name, number = labels(file, "ss", max(sets))[index - 1]
        model.numbers[model.dimension - 1, name] = number
        cells, sides = file[f"elem_ss{index}"][:] - 1, file[f"side_ss{index}"][:] - 1
        for key, block in sorted(blocks.items()):
            is_own = (cells >= 0) & (cells < len(block.nodes))
            # The first two sides of a shell are its faces.
            skipped = 2 if "SHELL" in file[f"connect{key}"].elem_type.upper() else 0
            for side in np.unique(sides[is_own]):
                if block.dimension == model.dimension and side >= skipped:
                    faces = block.faces(cells[is_own & (sides == side)], side - skipped)
                    model.sides.setdefault(name, []).extend(faces)
            cells = cells - len(block.nodes)


def with_vectors(arrays: dict[str, Any]) -> dict[str, Any]:
    """Arrays such as vel_x and vel_y also make the vector vel."""
    vectors = {}
    for name in arrays:
        if name[-1:] in ("x", "X") and (stem := name[:-1].rstrip("_")) and stem not in arrays:
            parts = [name[:-1] + axis for axis in ("xyz" if name[-1] == "x" else "XYZ")]
            if parts[1] in arrays:
                vectors[stem] = np.column_stack([arrays.get(part, 0 * arrays[name]) for part in parts])
    return {**arrays, **vectors}


def snapshot_at(file: Any, step: int, blocks: dict[int, Block]) -> Snapshot:
    on_points = {name: file[f"vals_nod_var{i}"][step] if f"vals_nod_var{i}" in file.variables
                 else file["vals_nod_var"][step, i - 1]
                 for i, name in enumerate(names_in(file, "name_nod_var"), 1)}
    on_cells = {name: np.concatenate([file[f"vals_elem_var{i}eb{key}"][step]
                                      if f"vals_elem_var{i}eb{key}" in file.variables
                                      else np.full(len(block.nodes), np.nan)
                                      for key, block in blocks.items()])
                for i, name in enumerate(names_in(file, "name_elem_var"), 1)}
    return Snapshot(float(file["time_whole"][step]), with_vectors(on_points), with_vectors(on_cells))


def copy_geometry(path: Path, target: Path) -> None:
    """meshio fails on a field that only some blocks have."""
    netcdf = need("netCDF4")
    with netcdf.Dataset(path) as file, netcdf.Dataset(target, "w") as copy:
        for name, dimension in file.dimensions.items():
            copy.createDimension(name, len(dimension))
        for name, variable in file.variables.items():
            if re.fullmatch(r"coord[xyz]?|connect\d+", name):
                twin = copy.createVariable(name, variable.dtype, variable.dimensions)
                twin[:] = variable[:]
                twin.elem_type = getattr(variable, "elem_type", "").strip()


def read_exodus(path: Path) -> Model:
    netcdf, reader = need("netCDF4"), need("meshio.exodus._exodus")
    reader.exodus_to_meshio_type.update(MORE_TYPES)
    with TemporaryDirectory() as scratch:
        copy_geometry(path, Path(scratch, "mesh.e"))
        mesh = reader.read(str(Path(scratch, "mesh.e")))
    for cells in mesh.cells:
        if cells.type in ("hexahedron20", "hexahedron27"):
            cells.data[:, :20] = cells.data[:, HEXAHEDRON_ORDER]
    with netcdf.Dataset(path) as file:
        file.set_auto_mask(False)
        blocks = {key: Block(cells.type, np.asarray(cells.data, dtype=np.int64))
                  for key, cells in zip(numbered(file, "connect"), mesh.cells)}
        groups = [labels(file, "eb", max(blocks))[key - 1] for key in blocks]
        mesh.cell_sets = {name: [np.arange(len(block.nodes) if own == name else 0)
                                 for (own, _), block in zip(groups, blocks.values())]
                          for name, _ in groups}
        model = model_of_meshio(mesh)
        model.numbers.update({(block.dimension, name): number
                              for (name, number), block in zip(groups, blocks.values())})
        add_side_sets(model, file, blocks)
        sets = numbered(file, "node_ns")
        model.add_point_sets({labels(file, "ns", max(sets))[index - 1][0]: file[f"node_ns{index}"][:] - 1
                              for index in sets})
        full = {key: block for key, block in blocks.items() if block.dimension == model.dimension}
        n_times = len(file["time_whole"]) if "time_whole" in file.variables else 0
        model.snapshots = [snapshot_at(file, step, full) for step in range(n_times)]
    return model
