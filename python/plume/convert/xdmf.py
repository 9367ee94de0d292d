"""XDMF files. meshio reads one plain grid, so each grid and each time is handed to it alone."""
import copy
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, parse

import numpy as np

from ..errors import InputError
from .arrays import add_groups, model_of_meshio, snapshot_of
from .model import Model, Snapshot
from .needs import need

SHAPE = ("Topology", "Geometry")


def read_grid(path: Path, version: str, parts: list[Element]) -> Any:
    root, domain, grid = Element("Xdmf", Version=version), Element("Domain"), Element("Grid")
    grid.extend(copy.deepcopy(parts))
    domain.append(grid)
    root.append(domain)
    for part in grid:
        # FEniCS writes them in lower case.
        if "TopologyType" in part.attrib and part.attrib["TopologyType"].islower():
            part.set("TopologyType", part.attrib["TopologyType"].title())
    reader = need("meshio.xdmf.main").XdmfReader(str(path))
    return reader.read_xdmf3(root) if version.startswith("3") else reader.read_xdmf2(root)


def meshes_in(path: Path) -> Iterator[tuple[float | None, Any]]:
    """Each with its time. A grid that includes its shape gets that of the first."""
    root = parse(path).getroot()
    grids = sorted((grid for grid in root.iter("Grid") if grid.find("Grid") is None),
                   key=lambda grid: grid.find("Topology") is None)
    if not grids:
        raise InputError("it has no grid")
    if any(time.get("TimeType", "Single") != "Single" for time in root.iter("Time")):
        raise InputError("a Time with a TimeType cannot be converted. Give each grid a Time of its own")
    first = {part.tag: part for part in grids[0] if part.tag in SHAPE}
    for grid in grids:
        own = {part.tag: part for part in grid if part.tag in SHAPE}
        if len({**first, **own}) < 2:
            raise InputError("a grid lacks its topology or its geometry")
        time = grid.find("Time")
        parts = [*{**first, **own}.values(), *grid.findall("Attribute"),
                 *(part for part in grid.findall("Information") if part.text)]
        yield (None if time is None else float(time.attrib["Value"]),
               read_grid(path, root.get("Version", "2"), parts))


def add_facets(model: Model, mesh: Any, tags: str) -> None:
    if mesh.points.shape[0] != model.points.shape[0] or not np.array_equal(
            mesh.points, model.points[:, :mesh.points.shape[1]]):
        raise InputError("its grids have different points. Save the mesh as one grid")
    add_groups(model, mesh, tags if tags in mesh.cell_data else "")


def read_xdmf(path: Path, tags: str) -> Model:
    (time, mesh), *others = meshes_in(path)
    model = model_of_meshio(mesh, tags if tags in mesh.cell_data or not others else "")
    model.note_unused("elements Set", [one.get("Name", "?") for one in parse(path).iter("Set")])
    lasting = snapshot_of(mesh) if time is None else Snapshot()
    series = {} if time is None else {time: snapshot_of(mesh, time)}
    for time, other in others:
        is_same = len(other.cells) == len(mesh.cells) and all(
            np.array_equal(a.data, b.data) for a, b in zip(other.cells, mesh.cells))
        if not is_same and other.cells[0].dim == model.dimension:
            raise InputError("its grids have different cells. Save the mesh as one grid")
        if time is None:
            add_facets(model, other, tags)
        elif not np.array_equal(other.points, mesh.points):
            raise InputError("its mesh moves with time")
        if is_same:
            target = lasting if time is None else series.setdefault(time, Snapshot(time))
            target.on_points.update(snapshot_of(other).on_points)
            target.on_cells.update(snapshot_of(other).on_cells)
    model.snapshots = [Snapshot(time, {**lasting.on_points, **one.on_points},
                                {**lasting.on_cells, **one.on_cells})
                       for time, one in sorted(series.items())] or [lasting]
    return model
