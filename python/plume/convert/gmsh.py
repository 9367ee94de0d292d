"""Writes a Model's mesh in Gmsh's format 2.2. meshio's writer allows a cell only one group."""
import itertools
from pathlib import Path

import numpy as np

from ..errors import InputError
from .model import Model, blocks_with

TYPES = {"line": 1, "triangle": 2, "quad": 3, "tetra": 4, "hexahedron": 5, "wedge": 6, "pyramid": 7,
         "line3": 8, "triangle6": 9, "quad9": 10, "tetra10": 11, "quad8": 16, "hexahedron20": 17}
FACE_TYPES = {1: 15, 2: 1, 3: 2, 4: 3}
# Where Gmsh's order of the nodes is not VTK's.
ORDERS = {"tetra10": [*range(8), 9, 8],
          "hexahedron20": [*range(8), 8, 11, 16, 9, 17, 10, 18, 19, 12, 15, 13, 14]}


def group_numbers(model: Model) -> dict[tuple[int, str], int]:
    """The file's own, and higher ones for the groups that have only a name."""
    groups = [*((model.dimension, name) for name in model.regions),
              *((model.dimension - 1, name) for name in model.sides)]
    unused = itertools.count(1 + max([0, *model.numbers.values(),
                                      *(int(name) for _, name in groups if name.isdigit())]))
    return {group: max(0, model.numbers.get(group, 0)) or next(unused) for group in groups}


def element_rows(model: Model, numbers: dict[tuple[int, str], int]) -> list[list[int]]:
    """A cell comes once for each of its groups."""
    rows = []
    for name, faces in model.sides.items():
        number = numbers[model.dimension - 1, name]
        if any(len(face) not in FACE_TYPES for face in faces):
            raise InputError(f"the faces of the boundary {name} must be given by their corners")
        rows += [[FACE_TYPES[len(face)], 2, number, 1, *(node + 1 for node in face)] for face in faces]
    groups = {numbers[model.dimension, name]: np.unique(cells) for name, cells in model.regions.items()}
    groups[0] = np.setdiff1d(np.arange(model.n_cells), np.concatenate([[-1], *groups.values()]))
    for number, cells in groups.items():
        for block, chosen in blocks_with(model.blocks, cells):
            nodes = block.nodes[chosen][:, ORDERS.get(block.type, slice(None))] + 1
            rows += [[TYPES[block.type], 2, number, 1, *row] for row in nodes.tolist()]
    return rows


def write_gmsh(model: Model, path: Path) -> None:
    numbers = group_numbers(model)
    sections = {
        "PhysicalNames": [f'{dimension} {number} "{name}"'
                          for (dimension, name), number in numbers.items() if name != str(number)],
        "Nodes": [f"{i} {x!r} {y!r} {z!r}" for i, (x, y, z) in enumerate(model.points.tolist(), 1)],
        "Elements": [" ".join(map(str, [i, *row]))
                     for i, row in enumerate(element_rows(model, numbers), 1)]}
    with path.open("w", encoding="utf-8") as file:
        file.write("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n")
        for name, lines in sections.items():
            file.write("\n".join([f"${name}", str(len(lines)), *lines, f"$End{name}\n"]))
