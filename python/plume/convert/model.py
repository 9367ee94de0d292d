"""A mesh with its names and fields, between the formats."""
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError

Indices = NDArray[np.int64]
Face = tuple[int, ...]
# The dimension of each shape, and the corners of its faces in the order of Exodus's sides.
SHAPES = {"vertex": (0, ""), "line": (1, "0 1"), "triangle": (2, "01 12 20"), "quad": (2, "01 12 23 30"),
          "tetra": (3, "013 123 032 021"), "hexahedron": (3, "0154 1265 2376 0473 0321 4567"),
          "wedge": (3, "0143 1254 0352 021 345"), "pyramid": (3, "014 124 234 043 0321")}
N_CORNERS = {"vertex": 1, "line": 2, "triangle": 3, "quad": 4, "tetra": 4, "hexahedron": 8, "wedge": 6,
             "pyramid": 5}
# The curved cells that stay curved.
QUADRATIC = ("line3", "triangle6", "quad8", "quad9", "tetra10", "hexahedron20")
# These start with the nodes of a quadratic cell, and have more on their faces or inside.
ENRICHED = {"triangle7": ("triangle6", 6), "hexahedron27": ("hexahedron20", 20),
            **dict.fromkeys(("tetra11", "tetra14", "tetra15"), ("tetra10", 10))}


def cell_type(shape: str, n_nodes: int) -> str:
    """As meshio names it."""
    if n_nodes < N_CORNERS[shape]:
        raise InputError(f"a {shape} needs more than {n_nodes} nodes")
    return shape if n_nodes == N_CORNERS[shape] else f"{shape}{n_nodes}"


@dataclass
class Block:
    """Cells of one of meshio's types, with their nodes in its order."""
    type: str
    nodes: Indices

    def __post_init__(self) -> None:
        if self.shape not in SHAPES:
            raise InputError(f"cells of the type {self.type} cannot be converted. Save the mesh as .vtu")
        if self.type in ENRICHED:
            self.type, n_nodes = ENRICHED[self.type]
            self.nodes = self.nodes[:, :n_nodes]
        if self.type not in QUADRATIC:
            self.type, self.nodes = self.shape, self.corners

    @property
    def shape(self) -> str:
        return self.type.rstrip("0123456789")

    @property
    def dimension(self) -> int:
        return SHAPES[self.shape][0]

    @property
    def corners(self) -> Indices:
        return self.nodes[:, :N_CORNERS[self.shape]]

    @property
    def n_sides(self) -> int:
        return len(SHAPES[self.shape][1].split())

    def as_faces(self, cells: Any) -> list[Face]:
        return list(map(tuple, self.corners[cells].tolist()))

    def faces(self, cells: Any, side: int) -> list[Face]:
        sides = SHAPES[self.shape][1].split()
        if not 0 <= side < len(sides):
            raise InputError(f"a {self.shape} has no side {side + 1}")
        return list(map(tuple, self.nodes[cells][:, [int(corner) for corner in sides[side]]].tolist()))


def blocks_with(blocks: list[Block], cells: Indices) -> Iterator[tuple[Block, Indices]]:
    """Each block, with those of the cells that it has, counted from its own first."""
    first = 0
    for block in blocks:
        yield block, cells[(cells >= first) & (cells < first + len(block.nodes))] - first
        first += len(block.nodes)


def unordered(faces: Iterable[Face]) -> set[frozenset[int]]:
    return {frozenset(face) for face in faces}


def solid_blocks(blocks: list[Block]) -> list[Block]:
    """Those of the highest dimension."""
    return [block for block in blocks if block.dimension == max(one.dimension for one in blocks)]


@dataclass
class Snapshot:
    time: float = 0
    on_points: dict[str, Any] = field(default_factory=dict)
    on_cells: dict[str, Any] = field(default_factory=dict)


@dataclass
class Model:
    """Cells are counted through the blocks, which all have the mesh's dimension."""
    points: NDArray[np.float64]
    blocks: list[Block]
    regions: dict[str, Indices] = field(default_factory=dict)
    sides: dict[str, list[Face]] = field(default_factory=dict)
    # The numbers that the file gives its groups, by their dimension and name.
    numbers: dict[tuple[int, str], int] = field(default_factory=dict)
    snapshots: list[Snapshot] = field(default_factory=list)
    # What the user should learn of the conversion.
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.points.ndim != 2 or not 1 <= self.points.shape[1] <= 3:
            raise InputError(f"the points need the shape (n, dimension), and not {self.points.shape}")
        self.points = np.hstack([self.points, np.zeros((len(self.points), 3 - self.points.shape[1]))])
        if self.n_cells == 0 or self.dimension == 0:
            raise InputError("the mesh has no cells")
        for block in self.blocks:
            if block.nodes.size and not 0 <= block.nodes.min() <= block.nodes.max() < len(self.points):
                raise InputError(f"the cells' points must be counted from 0 to {len(self.points) - 1}")
        if len({block.type in QUADRATIC for block in self.blocks}) > 1:
            self.blocks = [Block(block.shape, block.corners) for block in self.blocks]
            self.warnings.append("only some of its cells could stay curved, so all count by their "
                                 "corners")

    @property
    def dimension(self) -> int:
        return self.blocks[0].dimension

    @property
    def n_cells(self) -> int:
        return sum(len(block.nodes) for block in self.blocks)

    def note_unused(self, what: str, names: list[str]) -> None:
        if names:
            self.notes.append(f"{what} left out: {', '.join(names)}")

    def note_thin_cells(self, blocks: list[Block]) -> None:
        """Cells of a lower dimension may name a boundary, but conduct nothing."""
        thin = {block.type for block in blocks if block.dimension < self.dimension}
        self.note_unused("cells of a lower dimension, unless they name a boundary,", sorted(thin))

    def add_group(self, name: str, blocks: list[Block], cells: Indices) -> None:
        """Cells of the mesh's dimension make a region, and those of one less a side. They are
        counted through all these blocks, among which the mesh's own keep their order."""
        first = 0
        for block, chosen in blocks_with(blocks, cells):
            if len(chosen) and block.dimension == self.dimension:
                self.regions[name] = np.append(self.regions.get(name, chosen[:0]), first + chosen)
            elif len(chosen) and block.dimension == self.dimension - 1:
                self.sides.setdefault(name, []).extend(block.as_faces(chosen))
            first += len(block.nodes) if block.dimension == self.dimension else 0

    def outer_faces(self, points: Iterable[int]) -> list[Face]:
        """Those of the boundary whose corners are all among the points."""
        is_chosen = np.zeros(len(self.points), dtype=bool)
        is_chosen[list(points)] = True
        faces = []
        for block in self.blocks:
            for side, corners in enumerate(SHAPES[block.shape][1].split()):
                has_all = is_chosen[block.nodes[:, [int(corner) for corner in corners]]].all(axis=1)
                faces += block.faces(has_all, side)
        counts = Counter(frozenset(face) for face in faces)
        return [face for face in faces if counts[frozenset(face)] == 1]

    def add_point_sets(self, sets: dict[str, Any]) -> None:
        """A set of points names a side, unless it is just the points of the region with its name."""
        unused = []
        for name, points in sets.items():
            cells = self.regions.get(name, np.arange(self.n_cells))
            own = [block.nodes[chosen].ravel() for block, chosen in blocks_with(self.blocks, cells)]
            faces = [] if np.isin(np.concatenate(own), points).all() else self.outer_faces(points)
            if name in self.sides and unordered(faces) - unordered(self.sides[name]):
                self.warnings.append(f"{name} names both a set of faces and a set of nodes that has "
                                     "other faces. The set of nodes is left out")
            elif faces:
                self.sides.setdefault(name, faces)
            elif name not in self.sides and name not in self.regions:
                unused.append(name)
        self.note_unused("sets of nodes that make no boundary", unused)
