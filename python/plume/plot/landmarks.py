"""Draws the flow's streamlines, the wells, the point sources and the probes over a solution."""
from typing import Any

import numpy as np
from matplotlib.patheffects import withStroke
from matplotlib.tri import LinearTriInterpolator, Triangulation

from .files import Array
from .surfaces import Surface

MARKERS = {"wells": ("v", "tab:red", "well"), "sources": ("*", "tab:orange", "source"),
           "probes": ("o", "white", "probe")}
OUTLINED = [withStroke(linewidth=1.6, foreground="black")]
# Streamlines follow the velocity on a lattice of so many points a direction.
LATTICE = 200
MOST_CELLS = 40000


def cell_velocities(arrays: dict[str, Any], n_cells: int) -> Array | None:
    if "cell_velocity" in arrays:
        return np.asarray(arrays["cell_velocity"]).reshape(-1, 3)[:, :2]
    if "fields/head" in arrays and "fields/q_y" in arrays:
        return np.column_stack([arrays[f"fields/q_{axis}"].reshape(n_cells, -1).mean(axis=1)
                                for axis in "xy"])
    return None


def draw_streamlines(axes: Any, surface: Surface, arrays: dict[str, Any]) -> None:
    """The velocity is linear between the cells' centres. Triangles that bridge a hole are left out."""
    velocities = cell_velocities(arrays, len(surface.points))
    if velocities is None or not np.isfinite(velocities).all() or not velocities.any():
        return
    low, size = surface.points.min(axis=(0, 1)), np.ptp(surface.points, axis=(0, 1))
    stride = -(-len(velocities) // MOST_CELLS)
    chosen = np.random.default_rng(0).permutation(len(velocities))[::stride]
    cells = (surface.points[chosen] - low) / size
    centres = cells.mean(axis=1)
    if np.linalg.matrix_rank(centres - centres[0], tol=1e-9) < 2:
        return
    radii = np.linalg.norm(cells - centres[:, None], axis=2).max(axis=1) * stride
    # Centres on one line would make flat triangles, in which no point can be found.
    triangles = Triangulation(*(centres + 1e-4 * radii[:, None]
                                * np.random.default_rng(0).normal(size=centres.shape)).T)
    starts, ends = triangles.triangles, np.roll(triangles.triangles, 1, axis=1)
    lengths = np.linalg.norm(centres[starts] - centres[ends], axis=2)
    triangles.set_mask((lengths > 1.5 * (radii[starts] + radii[ends])).any(axis=1))
    steps = np.linspace(0, 1, LATTICE)
    u, v = (LinearTriInterpolator(triangles, component)(*np.meshgrid(steps, steps))
            for component in velocities[chosen].T / np.abs(velocities).max())
    # Round the eye of a vortex, a line would wind itself into a blot.
    speeds = np.ma.hypot(u, v)
    u[speeds < 0.08 * np.median(np.hypot(*velocities.T)) / np.abs(velocities).max()] = np.nan
    flatness = float(np.clip(size[1] / size[0], 0.5, 1))
    axes.streamplot(low[0] + size[0] * steps, low[1] + size[1] * steps, u, v, color=(1, 1, 1, 0.45),
                    density=(0.7, 0.7 * flatness), linewidth=0.6, arrowsize=0.7, minlength=0.2)


def draw_marks(axes: Any, surface: Surface, arrays: dict[str, Any]) -> None:
    """They are numbered as the columns of the tables. A map shows them all, and a section only those
    within a cell of its plane."""
    plane = ["xyz".index(name) for name in surface.names]
    for kind, (marker, colour, label) in MARKERS.items():
        everywhere = np.reshape(arrays.get(f"places/{kind}", []), (-1, 3))
        distances = np.abs(everywhere[:, 3 - sum(plane)] - surface.position)
        numbers = np.flatnonzero(distances <= (surface.reach if 2 in plane else np.inf))
        places = everywhere[numbers][:, plane]
        axes.plot(*places.T, marker, color=colour, markeredgecolor="black", markeredgewidth=0.6,
                  markersize=9 if marker == "*" else 5.5, clip_on=False, zorder=4, scalex=False,
                  scaley=False, in_layout=False)
        for number, place in zip(numbers, places.tolist() if len(places) <= 12 else []):
            axes.annotate(label if kind == "sources" else f"{label} {number}", place, xytext=(4, 5),
                          textcoords="offset points", color="white", fontsize=7, path_effects=OUTLINED)
