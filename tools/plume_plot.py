#!/usr/bin/python3
"""Draws the results in an output directory of Plume, and saves the pictures there."""
import argparse
import base64
import csv
import os
import sys
import zlib
from pathlib import Path
from typing import Any, Callable
from xml.etree import ElementTree

import numpy as np
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation
from numpy.typing import NDArray

Array = NDArray[np.float64]
NORMS = {"l1": "$L^1$", "l2": "$L^2$", "linf": r"$L^\infty$", "h1": "$H^1$", "energy": "energy",
         "paper_error": "paper's measure"}
# By this, a later run knows the pictures that it may remove.
MARK = "plume-plot"
VTK_LINE, VTK_QUADRILATERAL = 68, 70


def read_columns(path: Path) -> dict[str, Array]:
    # A run that is under way, or was killed, may have left half a line.
    names, *rows = csv.reader(path.read_text(errors="replace").split("\n")[:-1])
    return {name: np.array([float(row[c] or "nan") for row in rows]) for c, name in enumerate(names)}


def read_cells(path: Path) -> tuple[int, Array, Array]:
    """The VTK cell type, and the points and values by cell and node, from Plume's own files."""
    root = ElementTree.parse(path).getroot()
    if path.suffix == ".pvtu":
        pieces = [read_cells(path.parent / piece.attrib["Source"]) for piece in root.iter("Piece")]
        return pieces[0][0], np.vstack([p[1] for p in pieces]), np.vstack([p[2] for p in pieces])
    header_length = 44
    arrays = {array.get("Name", "points"):
              zlib.decompress(base64.b64decode((array.text or "").strip()[header_length:]))
              for array in root.iter("DataArray")}
    n_cells = len(arrays["types"])
    return (arrays["types"][0], np.frombuffer(arrays["points"]).reshape(n_cells, -1, 3),
            np.frombuffer(arrays["u"]).reshape(n_cells, -1))


def draw_convergence(path: Path, figure: Figure) -> bool:
    errors = read_columns(path)
    variable = "h" if len(set(errors["cells"])) > 1 else "step"
    sizes = errors[variable]
    norms = [name for name in NORMS if name in errors and np.all(errors[name] > 0)]
    if len(set(sizes)) < 2 or not norms:
        return False
    axes = figure.subplots()
    lowest: dict[int, float] = {}
    for name in norms:
        axes.loglog(sizes, errors[name], "o-", label=NORMS[name])
        order = np.nan_to_num(errors[f"{name}_order"][-1])
        lowest[round(order)] = min(errors[name][-1], lowest.get(round(order), np.inf))
    for order, error in lowest.items():
        slope = 0.5 * error * (sizes / sizes[-1]) ** order
        axes.loglog(sizes, slope, "--", color="gray", linewidth=1)
        axes.annotate(f"slope {order}", (sizes[-2], slope[-2]), color="gray", va="top")
    axes.set(xlabel=variable, ylabel="error")
    axes.legend()
    return True


def draw_curves(axes: Any, columns: dict[str, Array], along: str, names: list[str]) -> None:
    # The first row belongs to no step, so it has no rates.
    first = 1 if "source" in names else 0
    for name in names:
        axes.plot(columns[along][first:], columns[name][first:], label=name)
    axes.set_xlabel(along)
    for label in axes.legend().get_texts():
        label.set_parse_math(False)


def draw_history(path: Path, figure: Figure) -> bool:
    history = read_columns(path)
    rates = ["source"] + [name for name in history if name.startswith("flux_") or name == "correction"]
    for axes, names in zip(figure.subplots(2, 2).flat, (["mass"], ["l2_norm"], ["min", "max"], rates)):
        draw_curves(axes, history, "time", names)
    return True


def draw_probes(path: Path, figure: Figure) -> bool:
    probes = read_columns(path)
    draw_curves(figure.subplots(), probes, "time", list(probes)[1:])
    return True


def draw_line(path: Path, figure: Figure) -> bool:
    draw_curves(figure.subplots(), read_columns(path), "distance", ["u"])
    return True


def draw_profile(axes: Any, points: Array, values: Array, label: str) -> None:
    """Each cell's polynomial, with gaps where the solution jumps."""
    degree = values.shape[1] - 1
    nodes = np.concatenate([[0, 1], np.linspace(0, 1, degree + 1)[1:-1]])
    samples = np.vander(np.append(np.linspace(0, 1, 4 * degree), np.nan), degree + 1)
    interpolation = (samples @ np.linalg.inv(np.vander(nodes))).T
    axes.plot((points[:, :, 0] @ interpolation).ravel(), (values @ interpolation).ravel(), label=label)


def draw_field(figure: Figure, points: Array, values: Array, title: str) -> None:
    """The triangles between one cell's nodes serve all cells."""
    n_cells, n_nodes = values.shape
    pattern = Triangulation(*((points[0] - points[0, 0]) / np.ptp(points[0], axis=0).clip(1e-300)).T[:2])
    triangles = pattern.triangles[None] + n_nodes * np.arange(n_cells)[:, None, None]
    x, y = points[:, :, 0].ravel(), points[:, :, 1].ravel()
    axes = figure.subplots()
    image = axes.tripcolor(x, y, triangles.reshape(-1, 3), values.ravel(), shading="gouraud",
                           rasterized=True)
    shape = np.ptp(y) / np.ptp(x)
    axes.set(xlabel="x", ylabel="y", title=title, aspect="equal" if 0.1 < shape < 10 else "auto")
    axes.margins(0)
    figure.set_size_inches(6.4, float(np.clip(0.9 + 4.8 * shape, 2.4, 5.4)))
    figure.colorbar(image, label="u")


def draw_solution(path: Path, figure: Figure) -> bool:
    snapshots = [(f"t = {float(entry.attrib['timestep']):g}", path.parent / entry.attrib["file"])
                 for entry in ElementTree.parse(path).iter("DataSet")]
    cell_type, points, values = read_cells(snapshots[-1][1])
    if cell_type > VTK_QUADRILATERAL:
        print(f"The solution is three-dimensional: open {path} in ParaView.", file=sys.stderr)
        return False
    if cell_type != VTK_LINE:
        draw_field(figure, points, values, snapshots[-1][0])
        return True
    axes = figure.subplots()
    for index in np.unique(np.linspace(0, len(snapshots) - 1, 6).round().astype(int)):
        label, file = snapshots[index]
        _, points, values = read_cells(file)
        draw_profile(axes, points, values, label)
    axes.set(xlabel="x", ylabel="u")
    axes.legend()
    return True


def is_own_picture(path: Path) -> bool:
    """Those of release 1.0 bear no mark, but have their own resolution or page size."""
    if not path.is_file() or path.is_symlink():
        return False
    data = path.read_bytes()
    has_old_size = (b"pHYs\0\0\x12\x74" in data or b"/MediaBox [ 0 0 576 396 ]" in data
                    or (b"/MediaBox [ 0 0 460.8 " in data and b"460.8 345.6" not in data))
    is_old_directory = not path.with_name(".plume-files").exists()
    return MARK.encode() in data or (is_old_directory and b"Matplotlib" in data and has_old_size)


def save(figure: Figure, target: Path) -> None:
    """An older picture stays until this one is whole."""
    kind = target.suffix[1:]
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        figure.savefig(draft, format=kind, dpi=120,
                       metadata={"Software" if kind == "png" else "Creator": MARK})
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


PICTURES: list[tuple[str, str, Callable[[Path, Figure], bool]]] = [
    ("errors.csv", "convergence", draw_convergence), ("history.csv", "history", draw_history),
    ("probes.csv", "probes", draw_probes), ("line.csv", "line", draw_line),
    ("solution.pvd", "solution", draw_solution)]


def main() -> None:
    parser = argparse.ArgumentParser(prog="plume-plot", description=__doc__)
    parser.add_argument("directory", type=Path, help="the Output/Directory of a run")
    parser.add_argument("--format", choices=["png", "pdf"], default="png")
    options = parser.parse_args()
    present = [picture for picture in PICTURES if (options.directory / picture[0]).is_file()]
    if not present:
        parser.error(f"{options.directory} holds no results of Plume")
    for _, name, _ in present:
        target = options.directory / f"{name}.{options.format}"
        if os.path.lexists(target) and not is_own_picture(target):
            parser.error(f"it would replace {target}, which it did not draw. Move that file")
    for source, name, draw in present:
        figure = Figure(figsize=(8, 5.5) if name == "history" else (6.4, 4.4), layout="constrained")
        try:
            if not draw(options.directory / source, figure):
                continue
        except (OSError, ValueError, LookupError, ElementTree.ParseError, zlib.error) as error:
            parser.error(f"cannot read {options.directory / source}: {error}")
        target = options.directory / f"{name}.{options.format}"
        try:
            save(figure, target)
        except OSError as error:
            parser.exit(1, f"plume-plot: cannot write {target}: {error.strerror}\n")
        print(target)


if __name__ == "__main__":
    main()
