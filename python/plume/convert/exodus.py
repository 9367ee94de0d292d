"""Exodus II files, from their NetCDF variables. meshio's reader leaves out the blocks' names, the side
sets, many types of element and all times but the first."""
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .model import Block, Face, Indices, Model, Snapshot, blocks_with, cell_type, solid_blocks, unordered
from .needs import need

# Exodus tells a shape by the start of its name, and the order by the number of nodes.
SHAPES = {"CIR": "vertex", "SPH": "vertex", "BAR": "line", "BEA": "line", "EDG": "line", "TRU": "line",
          "ROD": "line", "TRI": "triangle", "QUA": "quad", "SHE": "quad", "TET": "tetra",
          "HEX": "hexahedron", "WED": "wedge", "PYR": "pyramid"}
# Exodus has a hexahedron's upright edges before its upper ones.
HEXAHEDRON_ORDER = [*range(12), *range(16, 20), *range(12, 16)]
# The variables with the names of what Plume has no use for.
UNUSED = {"name_glo_var": "global variables", "name_nset_var": "variables on node sets",
          "name_sset_var": "variables on side sets", "name_edge_var": "variables on edges",
          "name_face_var": "variables on faces"}
UNUSED_GROUPS = {"els": "element sets", "es": "edge sets", "fs": "face sets", "ed": "edge blocks",
                 "fa": "face blocks"}
# The first sides of a shell are its top and its bottom, and its edges follow.
N_SHELL_FACES = 2


def names_in(file: Any, variable: str) -> list[str]:
    rows = file[variable][:] if variable in file.variables else []
    return [row.tobytes().split(b"\0")[0].decode(errors="replace").strip() for row in rows]


def labels(file: Any, kind: str, count: int = 0) -> list[tuple[str, int]]:
    """The name, or else the number as text, and the number of each block or set."""
    numbers = (file[f"{kind}_prop1"][:].tolist() if f"{kind}_prop1" in file.variables
               else list(range(1, count + 1)))
    names = names_in(file, f"{kind}_names") + [""] * len(numbers)
    return [(name or str(number), number) for name, number in zip(names, numbers)]


def groups_in(file: Any, kind: str, prefix: str) -> dict[int, tuple[str, int]]:
    """The labels of the blocks or sets that are not empty, by the ends of their variables' names."""
    keys = sorted(int(name[len(prefix):]) for name in file.variables
                  if re.fullmatch(prefix + r"\d+", name))
    every = labels(file, kind, max(keys, default=0))
    return {key: every[key - 1] for key in keys}


def points_of(file: Any) -> Any:
    return np.transpose(file["coord"][:] if "coord" in file.variables else
                        [file[f"coord{axis}"][:] for axis in "xyz" if f"coord{axis}" in file.variables])


def block_of(variable: Any, n_coordinates: int) -> Block:
    name, nodes = variable.elem_type.strip().upper(), np.asarray(variable[:], dtype=np.int64) - 1
    if name[:3] not in SHAPES:
        raise InputError(f"elements of the type {name} cannot be converted. Save the mesh as .vtu")
    shape, count = SHAPES[name[:3]], nodes.shape[1]
    if name.startswith("SHE") and count in (2, 3, 6, 7):
        shape = "line" if count == 2 or n_coordinates == 2 else "triangle"
    block = Block(cell_type(shape, count), nodes)
    return Block(block.type, nodes[:, HEXAHEDRON_ORDER]) if block.type == "hexahedron20" else block


class SideSets:
    """Shells count their two faces before their edges. So do triangles with three coordinates."""

    def __init__(self, file: Any, model: Model, blocks: dict[int, Block], n_coordinates: int) -> None:
        self.model, self.blocks = model, list(blocks.values())
        self.labels = groups_in(file, "ss", "elem_ss")
        self.entries = {key: (file[f"elem_ss{key}"][:] - 1, file[f"side_ss{key}"][:] - 1)
                        for key in self.labels}
        named = ["SHELL" in file[f"connect{key}"].elem_type.upper() for key in blocks]
        self.are_shells = [is_named or (block.shape == "triangle" and n_coordinates == 3)
                           for is_named, block in zip(named, self.blocks)]
        if self.are_shells != named and model.dimension == 2 and self.count_as_in_plane(named):
            self.are_shells = named
            model.warnings.append("the sides 1 to 3 of its triangles are taken for their edges, as "
                                  "libMesh writes them. With three coordinates, Exodus has 3 to 5")

    def faces(self, key: int, are_shells: list[bool]) -> list[Face]:
        """Those of a set's sides that have one dimension less than the mesh."""
        cells, sides = self.entries[key]
        faces = []
        for side in np.unique(sides).tolist():
            for (block, chosen), is_shell in zip(blocks_with(self.blocks, cells[sides == side]),
                                                 are_shells):
                edge = side - N_SHELL_FACES * is_shell
                if block.dimension == self.model.dimension and edge >= 0 and len(chosen):
                    faces += block.faces(chosen, edge)
                elif block.dimension == self.model.dimension - 1 and edge < 0:
                    faces += block.as_faces(chosen)
        return faces

    def count_as_in_plane(self, named: list[bool]) -> bool:
        """Whether no triangle has a side above 3, and only so does some set lie on the boundary."""
        outer = unordered(self.model.outer_faces(range(len(self.model.points))))

        def is_outer(key: int, are_shells: list[bool]) -> bool:
            faces = self.faces(key, are_shells)
            return len(faces) == len(self.entries[key][0]) and unordered(faces) <= outer

        return not any(block.shape == "triangle" and len(chosen)
                       for cells, sides in self.entries.values()
                       for block, chosen in blocks_with(self.blocks, cells[sides >= 3])) and any(
            is_outer(key, named) and not is_outer(key, self.are_shells) for key in self.entries)

    def add_to_model(self) -> None:
        model = self.model
        for key, (name, number) in self.labels.items():
            faces = self.faces(key, self.are_shells)
            if (n_lost := len(self.entries[key][0]) - len(faces)) > 0:
                model.warnings.append(f"{n_lost} sides of the side set {name} are left out, since they "
                                      f"are no faces of cells in {model.dimension}D")
            for own in names_for(name, number) if faces else []:
                model.sides.setdefault(own, []).extend(faces)
            model.numbers[model.dimension - 1, name] = number


def names_for(name: str, number: int) -> list[str]:
    """Gmsh's numbers are positive, so any other number serves as a second name."""
    return [name] if number > 0 else list(dict.fromkeys([name, str(number)]))


def add_blocks(model: Model, blocks: list[Block], groups: list[tuple[str, int]],
               side_numbers: list[int]) -> None:
    """A block of faces makes a boundary, and leaves its number to a side set that has it too."""
    ends = np.cumsum([len(block.nodes) for block in blocks])
    for (name, number), block, end in zip(groups, blocks, ends):
        if block.dimension < model.dimension and number in side_numbers:
            names = [f"block_{number}" if name == str(number) else name]
        else:
            names = names_for(name, number)
            model.numbers[block.dimension, name] = number
        for own in names:
            model.add_group(own, blocks, np.arange(end - len(block.nodes), end))


def add_node_sets(model: Model, file: Any) -> None:
    """A node set keeps its number, unless a side set has it."""
    sets: dict[str, Indices] = {}
    for key, (name, number) in groups_in(file, "ns", "node_ns").items():
        is_free = (model.dimension - 1, number) not in (
            (dimension, taken) for (dimension, _), taken in model.numbers.items())
        sets.update(dict.fromkeys(names_for(name, number) if is_free else [name],
                                  file[f"node_ns{key}"][:] - 1))
        if is_free:
            model.numbers.setdefault((model.dimension - 1, name), number)
    model.add_point_sets(sets)


def name_other_faces(model: Model) -> None:
    """Faces in no group would have the number 0 too."""
    named = unordered(face for faces in model.sides.values() for face in faces)
    if others := [face for face in model.outer_faces(range(len(model.points)))
                  if frozenset(face) not in named]:
        model.sides.setdefault("unnamed", []).extend(others)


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


def read_exodus(path: Path) -> Model:
    with need("netCDF4").Dataset(path) as file:
        file.set_auto_mask(False)
        file.set_auto_chartostring(False)
        points = points_of(file)
        n_coordinates = len(file.dimensions.get("num_dim", points[0]))
        groups = groups_in(file, "eb", "connect")
        blocks = {key: block_of(file[f"connect{key}"], n_coordinates) for key in groups}
        every = list(blocks.values())
        model = Model(np.array(points, dtype=float), solid_blocks(every))
        side_sets = SideSets(file, model, blocks, n_coordinates)
        add_blocks(model, every, list(groups.values()), [n for _, n in side_sets.labels.values()])
        side_sets.add_to_model()
        add_node_sets(model, file)
        if "0" in model.sides:
            name_other_faces(model)
        full = {key: block for key, block in blocks.items() if block.dimension == model.dimension}
        n_times = len(file["time_whole"]) if "time_whole" in file.variables else 0
        model.snapshots = [snapshot_at(file, step, full) for step in range(n_times)]
        model.note_thin_cells(every)
        for variable, what in UNUSED.items():
            model.note_unused(what, names_in(file, variable))
        for kind, what in UNUSED_GROUPS.items():
            model.note_unused(what, [name for name, _ in labels(file, kind)])
    return model
