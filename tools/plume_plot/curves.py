"""Draws the tables."""
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .files import Array, read_columns, read_probe_places
from .style import Style

NORMS = {"l1": "$L^1$", "l2": "$L^2$", "linf": r"$L^\infty$", "h1": "$H^1$", "energy": "energy",
         "paper_error": "paper's measure"}


def draw_convergence(path: Path, figure: Figure, style: Style) -> bool:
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


def draw_history(path: Path, figure: Figure, style: Style) -> bool:
    history = read_columns(path)
    rates = ["source"] + [name for name in history if name.startswith("flux_") or name == "correction"]
    for axes, names in zip(figure.subplots(2, 2).flat, (["mass"], ["l2_norm"], ["min", "max"], rates)):
        draw_curves(axes, history, "time", names)
    return True


def draw_probes(path: Path, figure: Figure, style: Style) -> bool:
    probes = read_columns(path)
    names = list(probes)[1:]
    places = read_probe_places(path.parent)
    if len(places) == len(names):
        labels = [f"{name} at ({place})" for name, place in zip(names, places)]
        probes = dict(zip(["time", *labels], probes.values()))
    axes = figure.subplots()
    draw_curves(axes, probes, "time", list(probes)[1:])
    style.scale_curves(axes)
    return True


def draw_line(path: Path, figure: Figure, style: Style) -> bool:
    axes = figure.subplots()
    draw_curves(axes, read_columns(path), "distance", ["u"])
    style.scale_curves(axes)
    return True
