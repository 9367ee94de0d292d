"""Draws the path lines, the capture zones and the water table over a solution."""
import itertools
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from .files import Array, read_columns
from .landmarks import OUTLINED
from .surfaces import Surface


def lines_in(path: Path, keys: list[str], names: str) -> list[tuple[tuple[float, ...], Array]]:
    """Each run of rows with the same keys, as points in those coordinates."""
    columns = read_columns(path) if path.is_file() else {}
    if not set(names) <= set(columns):
        return []
    rows = zip(zip(*(columns[key] for key in keys)), zip(*(columns[name] for name in names)))
    return [(key, np.array([point for _, point in own]))
            for key, own in itertools.groupby(rows, itemgetter(0))]


def draw_paths(axes: Any, surface: Surface, directory: Path) -> None:
    """A slice shows them all, as seen from above it."""
    for _, points in lines_in(directory / "paths.csv", ["path"], surface.names):
        axes.plot(*points.T, color="tab:red", linewidth=1, marker=".", markevery=[0], gid="path")
    for (_, time), points in lines_in(directory / "capture_zones.csv", ["well", "time"], surface.names):
        axes.plot(*points.T, color="tab:orange", linewidth=1.2, gid="zone")
        axes.annotate(f"{time:g}", points[points[:, 1].argmax()], color="white", fontsize=7,
                      path_effects=OUTLINED)


def draw_water_table(axes: Any, head: Surface) -> None:
    """In a section, whose second coordinate is the height."""
    triangles, heads = head.joined()
    pressures = heads - triangles.y
    if pressures.min() < 0 < pressures.max():
        axes.tricontour(triangles, pressures, [0], colors="deepskyblue", linewidths=1.6)
