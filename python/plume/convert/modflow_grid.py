"""Splits a structured or a vertex grid of MODFLOW 6 into simplices."""
from typing import Any

import numpy as np

from ..errors import InputError
from .fluxes import Array, Simplices
from .model import Indices


def outlines(grid: Any) -> tuple[Array, list[list[int]]]:
    """The points of the plan on the map, each once, and those round each cell."""
    if grid.grid_type == "DIS":
        x = np.concatenate([[0], np.cumsum(grid.delr)])
        y = np.concatenate([[0], np.cumsum(grid.delc[::-1])])[::-1]
        points = np.column_stack([axis.ravel() for axis in np.meshgrid(x, y)])
        firsts = [row * len(x) + column for row in range(grid.nrow) for column in range(grid.ncol)]
        cells = [[first, first + len(x), first + len(x) + 1, first + 1] for first in firsts]
    elif grid.grid_type == "DISV":
        points, numbers = np.unique(np.reshape(grid.verts, (-1, 2)), axis=0, return_inverse=True)
        cells = [list(dict.fromkeys(numbers.ravel()[cell].tolist())) for cell in grid.iverts]
    else:
        raise InputError(f"its grid is {grid.grid_type}, and only DIS and DISV can be converted")
    cos, sin = np.cos(np.radians(grid.angrot)), np.sin(np.radians(grid.angrot))
    return points @ np.array([[cos, sin], [-sin, cos]]) + [grid.xorigin, grid.yorigin], cells


def turns(a: Array, b: Array, c: Array) -> Array:
    return np.asarray((b - a)[..., 0] * (c - a)[..., 1] - (b - a)[..., 1] * (c - a)[..., 0])


def triangles_of(points: Array, cells: list[list[int]]) -> tuple[Array, Indices, Indices]:
    """A convex quadrilateral gives two, and any other polygon one for each edge, about its centre."""
    centres: list[Array] = []
    triangles, owners = [], []
    for number, cell in enumerate(cells):
        ring = points[cell]
        following = np.roll(ring, -1, axis=0)
        corners = turns(np.roll(ring, 1, axis=0), ring, following)
        if len(cell) == 3 or (len(cell) == 4 and (corners / corners.sum()).min() > 1e-3):
            own = [[cell[0], *cell[i:i + 2]] for i in range(1, len(cell) - 1)]
        else:
            areas = turns(ring[0], ring, following)
            centres.append(ring[0] + areas @ (ring + following - 2 * ring[0]) / (3 * areas.sum()))
            if (turns(centres[-1], ring, following) / areas.sum()).min() <= 0:
                raise InputError(f"its cell {number + 1} is too concave")
            own = [[len(points) + len(centres) - 1, a, b] for a, b in zip(cell, [*cell[1:], cell[0]])]
        triangles += own
        owners += [number] * len(own)
    return np.vstack([points, *centres]), np.array(triangles), np.array(owners)


class SplitGrid:
    """One layer gives triangles, under the mean thickness. In 3D the layers' steps become slopes."""

    def __init__(self, grid: Any) -> None:
        plan, cells = outlines(grid)
        plan, triangles, columns = triangles_of(plan, cells)
        n_layers, n_columns = int(grid.nlay), len(cells)
        self.levels = np.vstack([np.ravel(grid.top)[:n_columns], np.reshape(grid.bot, (n_layers, -1))])
        domain = np.ones(n_layers * n_columns) if grid.idomain is None else grid.idomain
        is_active = np.reshape(domain, (n_layers, -1)) > 0
        if (flat := np.flatnonzero(is_active & (self.levels[:-1] <= self.levels[1:]))).size:
            raise InputError(f"its cell {flat[0] + 1} is active, but has no thickness")
        self.order_levels(is_active)
        heights = self.levels[:-1] - self.levels[1:]
        areas = np.bincount(columns, np.abs(turns(*plan[triangles].transpose(1, 0, 2))) / 2)
        self.is_active = is_active.ravel()
        self.true_volumes = (heights * areas).ravel()
        # Of a plan, in which flows count for each unit of it.
        self.thickness = 1.
        if n_layers == 1:
            self.thickness = float(np.average(heights[is_active], weights=areas[is_active[0]]))
            corners, owners = triangles, columns
        else:
            plan = self.stacked(plan, triangles, columns, is_active.any(axis=0))
            # Prisms whose corners are in rising order split alike on their common faces.
            prisms = np.hstack([np.sort(triangles), np.sort(triangles) + len(plan) // (n_layers + 1)])
            layer = prisms[:, [[0, 1, 2, 3], [1, 2, 3, 4], [2, 3, 4, 5]]].reshape(-1, 4)
            corners = np.vstack([layer + k * (len(plan) // (n_layers + 1)) for k in range(n_layers)])
            owners = np.concatenate([np.repeat(columns, 3) + k * n_columns for k in range(n_layers)])
        is_kept = self.is_active[owners]
        self.simplices = Simplices(plan, corners[is_kept], owners[is_kept])

    def order_levels(self, is_active: Any) -> None:
        """MODFLOW checks only the active cells. Those above and below a column's active ones get a
        thickness from 0 to the greatest in their layer, and those between get at least 0."""
        levels, heights = self.levels, -np.diff(self.levels, axis=0)
        heights = heights.clip(0, np.where(is_active, heights, 0).max(axis=1, keepdims=True))
        is_above = ~np.logical_or.accumulate(is_active)
        is_below = ~np.logical_or.accumulate(is_active[::-1])[::-1]
        for k in reversed(range(len(heights))):
            levels[k] = np.where(is_above[k], levels[k + 1] + heights[k], levels[k])
        for k in range(len(heights)):
            levels[k + 1] = np.where(is_below[k], levels[k] - heights[k],
                                     np.minimum(levels[k], levels[k + 1]))

    def saturation(self, heads: Array) -> Array:
        """The share of each cell's height that lies below its head. A dry cell has a head of -1e30."""
        tops, bottoms = self.levels[:-1].ravel(), self.levels[1:].ravel()
        wet = np.clip(heads, bottoms, tops) - bottoms
        return np.divide(wet, tops - bottoms, out=np.ones(len(wet)), where=tops > bottoms)

    def stacked(self, plan: Array, triangles: Indices, columns: Indices, is_used: Any) -> Array:
        """The plan's points on each level, at the mean height of the columns that meet there. So an
        active cell has some thickness at each corner, also where its layer pinches out."""
        points, own = np.unique(np.column_stack([triangles.ravel(), np.repeat(columns, 3)]), axis=0).T
        weights = is_used[own].astype(float)
        counts = np.maximum(np.bincount(points, weights, len(plan)), 1)
        heights = np.array([np.bincount(points, weights * np.where(is_used, level, 0)[own], len(plan))
                            for level in self.levels]) / counts
        return np.vstack([np.column_stack([plan, height]) for height in heights])
