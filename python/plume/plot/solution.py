"""Draws the snapshots."""
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from .files import Array, read_arrays, read_cells, read_key, read_snapshots
from .landmarks import OUTLINED, draw_marks, draw_streamlines
from .paths import draw_paths, draw_water_table
from .style import LEAST_CHOSEN_SHARE, Style, is_spot
from .surfaces import VTK_LINE, VTK_QUADRILATERAL, Surface, slice_of, whole_plane

MOST_FRAMES = 200


def draw_profile(axes: Any, points: Array, values: Array, label: str) -> None:
    """Each cell's polynomial, with gaps where the solution jumps."""
    degree = values.shape[1] - 1
    nodes = np.concatenate([[0, 1], np.linspace(0, 1, degree + 1)[1:-1]])
    samples = np.vander(np.append(np.linspace(0, 1, 4 * degree), np.nan), degree + 1)
    interpolation = (samples @ np.linalg.inv(np.vander(nodes))).T
    axes.plot((points[:, :, 0] @ interpolation).ravel(), (values @ interpolation).ravel(), label=label)


def label_contours(axes: Any, lines: Any) -> None:
    """Once each, low in the middle of its longest line."""
    for level, segments in zip(lines.levels, lines.allsegs):
        line: Array = max(segments, key=len, default=np.empty(0))
        if len(line) > 0:
            x, y = ((line - line.mean(axis=0)) / axes.dataLim.size).T
            # It would hide a small ring, so there it stands below.
            axes.annotate(f"{level:g}", line[(np.abs(x) + y).argmin()], color="white", fontsize=7,
                          xytext=(0, -7 if np.ptp(x) < 0.1 else 0), textcoords="offset points",
                          ha="center", va="center", path_effects=OUTLINED)


def draw_surface(axes: Any, surface: Surface, norm: Normalize, style: Style) -> Any:
    triangulation = surface.triangulation()
    values = surface.values.ravel().clip(norm.vmin, norm.vmax)
    image = axes.tripcolor(triangulation, values, shading="gouraud", norm=norm, rasterized=True)
    levels = [level for level in style.contour_levels(norm)
              if surface.values.min() < level < surface.values.max()]
    if levels:
        lines = axes.tricontour(*surface.joined(), levels, colors="white", linewidths=0.9,
                                linestyles="-")
        if style.levels or style.contours is None:
            label_contours(axes, lines)
    if style.mesh:
        axes.add_collection(LineCollection(surface.edges, colors="black", linewidths=0.25))
    axes.set(xlabel=surface.names[0], ylabel=surface.names[1], title=surface.title,
             aspect="equal" if 0.1 < shape_of(surface) < 10 else "auto")
    axes.ticklabel_format(useOffset=False, scilimits=(-4, 8))
    if np.abs(surface.points[:, :, 0]).max() >= 1e5:
        axes.locator_params(axis="x", nbins=4)
    return image


def shape_of(surface: Surface) -> float:
    return float(np.ptp(surface.points[:, :, 1]) / np.ptp(surface.points[:, :, 0]))


def planes_of(points: Array, values: Array, style: Style) -> tuple[tuple[int, float], ...]:
    """By default, three through the cell whose mean stands out most."""
    means = values.mean(axis=1)
    centre = points[np.abs(means - np.median(means)).argmax()].mean(axis=0)
    return style.slices or tuple((axis, float(centre[axis])) for axis in (2, 1, 0))


def with_scale(style: Style, surface: Surface) -> Style:
    """Settles whether it is logarithmic."""
    if style.log is not None:
        return style
    areas = np.prod(np.ptp(surface.points, axis=1), axis=1)
    is_log = ((style.limits is None or style.limits[0] > 0)
              and is_spot(surface.values.mean(axis=1), areas, surface.values.max()))
    return replace(style, log=is_log, least_share=LEAST_CHOSEN_SHARE)


def surfaces_of(cell_type: int, points: Array, values: Array, style: Style) -> list[Surface]:
    if cell_type <= VTK_QUADRILATERAL:
        return [whole_plane(cell_type, points, values)]
    return [slice_of(cell_type, points, values, *plane) for plane in planes_of(points, values, style)]


def has_water_table(directory: Path) -> bool:
    """In plan view there is no line to draw."""
    return not read_key(directory, "Bottom") and (
        read_key(directory, "Water table") == "true"
        or read_key(directory, "Specific yield") not in ("", "0"))


def draw_snapshots(figure: Figure, snapshots: list[tuple[float, Path]], style: Style,
                   limits: tuple[float, float] | None = None) -> None:
    """Some of them in 1D, and else the last."""
    cell_type, points, values = read_cells(snapshots[-1][1], style.name)
    if style.slices and cell_type <= VTK_QUADRILATERAL:
        raise ValueError("--slice needs a 3D solution")
    if cell_type == VTK_LINE:
        axes = figure.subplots()
        if style.mesh:
            axes.plot(points[:, :2, 0].ravel(), np.zeros(2 * len(points)), "k|",
                      transform=axes.get_xaxis_transform())
        for index in np.unique(np.linspace(0, len(snapshots) - 1, 6).round().astype(int)):
            time, file = snapshots[index]
            draw_profile(axes, *read_cells(file, style.name)[1:], f"t = {time:g}")
        axes.set(xlabel="x", ylabel=style.name, ylim=limits)
        style.scale_curves(axes)
        axes.legend(loc="upper right" if limits else "best")
        return
    directory = snapshots[-1][1].parent
    surfaces = surfaces_of(cell_type, points, values, style)
    style = with_scale(style, surfaces[0])
    norm = style.norm(*(limits or (values.min(), values.max())))
    heights = [float(np.clip(0.9 + 4.8 * shape_of(surface), 2.4, 5.4)) for surface in surfaces]
    # Flat pictures go one above the other.
    is_column = len(surfaces) == 1 or min(heights) < 3.3
    panels = figure.subplots(*((len(surfaces), 1) if is_column else (1, len(surfaces))), squeeze=False)
    images = [draw_surface(axes, surface, norm, style) for axes, surface in zip(panels.flat, surfaces)]
    for axes, surface in zip(panels.flat, surfaces):
        axes.set(xlim=axes.dataLim.intervalx.copy(), ylim=axes.dataLim.intervaly.copy())
        if style.streamlines and cell_type <= VTK_QUADRILATERAL:
            draw_streamlines(axes, surface, read_arrays(snapshots[-1][1]))
        if style.marks:
            draw_marks(axes, surface, read_arrays(snapshots[-1][1]))
            draw_paths(axes, surface, directory)
    if has_water_table(directory):
        planes = replace(style, slices=planes_of(points, values, style))
        heads = surfaces_of(*read_cells(snapshots[-1][1], "head"), planes)
        for axes, head in zip(panels.flat, heads):
            if cell_type <= VTK_QUADRILATERAL or head.names[1] == "z":
                draw_water_table(axes, head)
    figure.set_size_inches((6.4, min(sum(heights), 8)) if is_column else (1 + 3.4 * len(surfaces), 3.9))
    is_steady = read_key(directory, "Steady") == "true"
    figure.suptitle("steady state" if is_steady else f"t = {snapshots[-1][0]:g}")
    figure.colorbar(images[0], ax=panels, label=style.name, extend="min" if style.log else "neither")


def draw_solution(path: Path, figure: Figure, style: Style) -> bool:
    snapshots = read_snapshots(path)
    if style.time is not None:
        distances = [abs(time - style.time) for time, _ in snapshots]
        snapshots = [snapshots[distances.index(min(distances))]]
    draw_snapshots(figure, snapshots, style)
    return True


def frames(path: Path, style: Style) -> Iterator[Figure]:
    """All have the same scale and the same planes."""
    snapshots = read_snapshots(path)
    chosen = np.unique(np.linspace(0, len(snapshots) - 1, MOST_FRAMES).round().astype(int))
    fields = (read_cells(snapshots[index][1], style.name)[2] for index in chosen)
    ranges = [(values.min(), values.max()) for values in fields]
    low, high = float(np.min(ranges)), float(np.max(ranges))
    cell_type, points, values = read_cells(snapshots[-1][1], style.name)
    if cell_type > VTK_QUADRILATERAL:
        style = replace(style, slices=planes_of(points, values, style))
    if cell_type != VTK_LINE:
        style = with_scale(style, surfaces_of(cell_type, points, values, style)[0])
    for index in chosen:
        figure = Figure(figsize=(6.4, 4.4), layout="constrained")
        draw_snapshots(figure, [snapshots[index]], style, (low, high) if high > low else None)
        yield figure
