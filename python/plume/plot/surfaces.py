"""Turns a 2D solution, or a slice of a 3D one, into triangles."""
import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.tri import Triangulation

from .files import Array

VTK_LINE, VTK_TRIANGLE, VTK_QUADRILATERAL, VTK_TETRAHEDRON = 68, 69, 70, 71
TETRAHEDRA_OF_HEXAHEDRON = [[0, a, b, 6] for a, b in ((1, 2), (2, 3), (3, 7), (7, 4), (4, 5), (5, 1))]


@dataclass
class Surface:
    """Points and values by patch and node. All patches have the same triangles."""
    points: Array
    values: Array
    pattern: Array
    # The cells' edges, by edge and point.
    edges: Array
    names: str = "xy"
    title: str = ""
    # A slice's own coordinate, and how far the cells that it cuts reach along that.
    position: float = 0
    reach: float = np.inf

    def triangulation(self) -> Triangulation:
        n_patches, n_nodes = self.values.shape
        triangles = self.pattern[None] + n_nodes * np.arange(n_patches)[:, None, None]
        return Triangulation(*self.points.reshape(-1, 2).T, triangles.reshape(-1, 3))

    def joined(self) -> tuple[Triangulation, Array]:
        """With one node and the mean value where patches meet, so that contours run on."""
        apart = self.triangulation()
        points = self.points.reshape(-1, 2)
        places = np.rint((points - points.min(axis=0)) / np.ptp(points, axis=0) * 1e9) @ [1, 1j]
        _, firsts, numbers = np.unique(places, return_index=True, return_inverse=True)
        corners = numbers[apart.triangles]
        # Contours need all triangles to turn the same way.
        a, b, c = points[firsts][corners].transpose(1, 0, 2)
        turns = (b - a)[:, 0] * (c - a)[:, 1] - (b - a)[:, 1] * (c - a)[:, 0]
        corners = np.where(turns[:, None] > 0, corners, corners[:, ::-1])[turns != 0]
        return (Triangulation(*points[firsts].T, corners),
                np.bincount(numbers, self.values.ravel()) / np.bincount(numbers))


def whole_plane(cell_type: int, points: Array, values: Array) -> Surface:
    """The triangles between one cell's nodes serve all cells."""
    first = points[0, :, :2] - points[0, 0, :2]
    n_corners, n_nodes = (3 if cell_type == VTK_TRIANGLE else 4), values.shape[1]
    pattern = Triangulation(*np.linalg.solve(first[[1, n_corners - 1]].T, first.T)).triangles
    inner = round((2 * n_nodes + 0.25) ** 0.5 - 1.5 if n_corners == 3 else n_nodes ** 0.5 - 1) - 1
    ends = [(0, 1), (1, 2), (2, 0)] if n_corners == 3 else [(0, 1), (1, 2), (3, 2), (0, 3)]
    edges = [[a, *range(n_corners + e * inner, n_corners + (e + 1) * inner), b]
             for e, (a, b) in enumerate(ends)]
    return Surface(points[:, :, :2], values, pattern, points[:, edges, :2].reshape(-1, inner + 2, 2))


def cut_tetrahedra(corners: Array, heights: Array) -> tuple[Array, Array]:
    """The triangles in which the plane of height zero meets them, and the number of each's own."""
    order = np.argsort(heights, axis=1)
    corners = np.take_along_axis(corners, order[:, :, None], axis=1)
    heights = np.take_along_axis(heights, order, axis=1)
    triangles, owners = [], []
    for n_below, edges in ((1, "010203"), (3, "031323"), (2, "020313"), (2, "021213")):
        chosen = np.flatnonzero((heights < 0).sum(axis=1) == n_below)
        low, high = [int(end) for end in edges[::2]], [int(end) for end in edges[1::2]]
        x, h = corners[chosen], heights[chosen, :, None]
        triangles.append(x[:, low] + h[:, low] / (h[:, low] - h[:, high]) * (x[:, high] - x[:, low]))
        owners.append(chosen)
    return np.concatenate(triangles), np.concatenate(owners)


def interpolate(is_simplex: bool, points: Array, values: Array, cells: Array, at: Array) -> Array:
    """Each cell's polynomial, in the coordinates that its first edges span."""
    degree = next(k for k in itertools.count(1) if values.shape[1] <= (
        (k + 1) * (k + 2) * (k + 3) // 6 if is_simplex else (k + 1) ** 3))
    powers = np.array([p for p in itertools.product(range(degree + 1), repeat=3)
                       if not is_simplex or sum(p) <= degree])
    back = np.linalg.inv(points[:, [1, 2, 3] if is_simplex else [1, 3, 4]] - points[:, :1])

    def monomials(x: Array, chosen: Array | slice) -> Any:
        local = 2 * (x - points[chosen, :1]) @ back[chosen] - 1
        return np.prod(local[:, :, None] ** powers, axis=3)

    weights = np.linalg.solve(monomials(points, slice(None)), np.asarray(values[:, :, None]))
    return np.asarray((monomials(at, cells) @ weights[cells])[:, :, 0])


def slice_of(cell_type: int, points: Array, values: Array, axis: int, position: float) -> Surface:
    """Cells count as straight between their corners."""
    low, high = points[:, :, axis].min(), points[:, :, axis].max()
    name, margin = "xyz"[axis], 1e-7 * (high - low)
    if not low - margin <= position <= high + margin:
        raise ValueError(f"the slice {name} = {position:g} lies outside the mesh ({low:g} to {high:g})")
    # Off the faces, where two cells would share the plane.
    level = min(position + margin, high - margin)
    is_simplex = cell_type == VTK_TETRAHEDRON
    heights = points[:, :4 if is_simplex else 8, axis] - level
    is_cut = (heights.min(axis=1) < 0) & (heights.max(axis=1) >= 0)
    if not is_cut.any():
        raise ValueError(f"the slice {name} = {position:g} meets no cell")
    points, values, heights = points[is_cut], values[is_cut], heights[is_cut]
    parts = [[0, 1, 2, 3]] if is_simplex else TETRAHEDRA_OF_HEXAHEDRON
    triangles, owners = cut_tetrahedra(points[:, parts].reshape(-1, 4, 3),
                                       heights[:, parts].reshape(-1, 4))
    weights = np.array([(i, j, 3 - i - j) for i in range(4) for j in range(4 - i)]) / 3
    nodes = weights @ triangles
    plane = [d for d in range(3) if d != axis]

    faces = ([[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]] if is_simplex else
             [part[k:k + 3] for part in parts for k in (0, 1)])
    # A triangle is a flat tetrahedron, and its cut a flat triangle.
    flat = [face + face[-1:] for face in faces]
    edges = cut_tetrahedra(points[:, flat].reshape(-1, 4, 3), heights[:, flat].reshape(-1, 4))[0]
    on_nodes = interpolate(is_simplex, points, values, owners // len(parts), nodes)
    return Surface(nodes[:, :, plane], on_nodes, Triangulation(*weights.T[:2]).triangles,
                   edges[:, :, plane], "xyz".replace(name, ""), f"{name} = {position:g}", position,
                   float(np.ptp(heights, axis=1).max()))
