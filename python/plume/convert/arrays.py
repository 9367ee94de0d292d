"""Makes a Model of NumPy arrays, or of a meshio.Mesh."""
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import InputError
from .model import Block, Indices, Model, Snapshot, solid_blocks

# By the dimension and the number of nodes.
TYPES = {(1, 2): "line", (2, 3): "triangle", (2, 4): "quad", (2, 6): "triangle6", (2, 8): "quad8",
         (2, 9): "quad9", (3, 4): "tetra", (3, 5): "pyramid", (3, 6): "wedge", (3, 8): "hexahedron",
         (3, 10): "tetra10", (3, 20): "hexahedron20"}
# The arrays in which the usual programs number the groups, the surest first.
TAGS = ("gmsh:physical", "name_to_read", "cell_tags", "facet_tags", "medit:ref", "materialids",
        "material", "region", "regions", "subdomains", "boundaries", "markers", "tags")


def indices(what: str, given: Any, count: int) -> Indices:
    """From numbers below the count, or from a mask of that length."""
    array = np.asarray(given)
    if array.dtype == bool and array.shape == (count,):
        return np.flatnonzero(array)
    if array.dtype.kind not in "iu" or array.size == 0 or not 0 <= array.min() <= array.max() < count:
        raise InputError(f"{what} must be whole numbers from 0 to {count - 1}, or a mask of that length")
    return array.astype(np.int64)


def blocks_of(points: Any, cells: Any) -> list[Block]:
    dimension = 1 + int(np.flatnonzero(np.ptp(points, axis=0) > 0).max(initial=0))
    is_mixed = isinstance(cells, (list, tuple)) and len(cells) > 0 and np.ndim(cells[0]) == 2
    blocks = []
    for part in cells if is_mixed else [cells]:
        nodes = indices("the cells' points", part, len(points))
        if nodes.ndim != 2 or (dimension, nodes.shape[1]) not in TYPES:
            raise InputError(f"cells of the shape {nodes.shape} are of no known type in {dimension}D")
        blocks.append(Block(TYPES[dimension, nodes.shape[1]], nodes))
    return blocks


def model_of_arrays(points: Any, cells: Any, regions: Mapping[str, Any],
                    boundaries: Mapping[str, Any]) -> Model:
    if hasattr(points, "cell_data"):
        model = model_of_meshio(points)
    else:
        places = np.array(points, dtype=float)
        places = places[:, None] if places.ndim == 1 else places
        if cells is None or places.ndim != 2 or places.size == 0:
            raise InputError("a mesh needs points of the shape (n, dimension), and cells")
        model = Model(places, blocks_of(places, cells))
    for name, chosen in regions.items():
        model.regions[name] = indices(f"the cells of the region {name}", chosen, model.n_cells).ravel()
    for name, chosen in boundaries.items():
        nodes = indices(f"the points of the boundary {name}", chosen, len(model.points))
        model.sides[name] = (list(map(tuple, nodes.tolist())) if nodes.ndim == 2
                             else model.outer_faces(nodes.ravel()))
        if not model.sides[name]:
            raise InputError(f"no face of the boundary has all its corners among the points of {name}")
    return model


def tag_array(mesh: Any, wanted: str) -> str:
    """The name of the array that numbers the groups, or none."""
    whole = [name for name, parts in mesh.cell_data.items()
             if all(np.asarray(part).dtype.kind in "iu" and np.size(part) == len(part)
                    for part in parts)]
    if wanted and wanted not in mesh.cell_data:
        raise InputError(f"it has no array {wanted} on its cells. It has: {', '.join(mesh.cell_data)}")
    known = [name for tag in TAGS for name in mesh.cell_data if name.lower() == tag]
    return wanted or next(iter(known), whole[0] if len(whole) == 1 else "")


def groups_of(mesh: Any, index: int, dimension: int, tags: str) -> dict[str, tuple[int, Indices]]:
    """The number, or 0, and the cells of each group in one block."""
    groups = {name: (0, np.asarray(parts[index], dtype=np.int64))
              for name, parts in mesh.cell_sets.items()
              if ":" not in name and index < len(parts) and parts[index] is not None}
    names = {int(value[0]): name for name, value in mesh.field_data.items()
             if np.shape(value) == (2,) and value[1] == dimension}
    numbers = np.ravel(mesh.cell_data[tags][index]) if tags else np.empty(0)
    for number in map(int, np.unique(numbers)):
        if number != 0 or number in names:
            groups[names.get(number, str(number))] = (number, np.flatnonzero(numbers == number))
    return {name: group for name, group in groups.items() if len(group[1])}


def blocks_in(mesh: Any) -> list[Block]:
    return [Block(cells.type, np.asarray(cells.data, dtype=np.int64)) for cells in mesh.cells]


def add_groups(model: Model, mesh: Any, tags: str = "") -> None:
    """Those of the mesh's cells with the model's dimension, and with one less."""
    tags = tag_array(mesh, tags)
    blocks = blocks_in(mesh)
    firsts = np.cumsum([0, *(len(block.nodes) for block in blocks)])
    for index, block in enumerate(blocks):
        for name, (number, chosen) in groups_of(mesh, index, block.dimension, tags).items():
            model.numbers[block.dimension, name] = number
            model.add_group(name, blocks, firsts[index] + chosen)


def snapshot_of(mesh: Any, time: float = 0) -> Snapshot:
    dimensions = [block.dimension for block in blocks_in(mesh)]
    on_cells = {name: np.concatenate([part for part, dimension in zip(parts, dimensions)
                                      if dimension == max(dimensions)])
                for name, parts in mesh.cell_data.items() if ":" not in name}
    on_points = {name: values for name, values in mesh.point_data.items() if ":" not in name}
    return Snapshot(time, on_points, on_cells)


def model_of_meshio(mesh: Any, tags: str = "") -> Model:
    blocks = blocks_in(mesh)
    model = Model(np.array(mesh.points, dtype=float), solid_blocks(blocks))
    model.note_thin_cells(blocks)
    add_groups(model, mesh, tags)
    model.add_point_sets(mesh.point_sets)
    model.snapshots = [snapshot_of(mesh)]
    return model
