"""Draws the tables."""
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .files import Array, read_columns, read_probe_places, read_species
from .style import Style

NORMS = {"l1": "$L^1$", "l2": "$L^2$", "linf": r"$L^\infty$", "h1": "$H^1$", "energy": "energy",
         "paper_error": "paper's measure", "l2_q": "$L^2$ of $q$", "downwind": "downwind",
         "means": "means", "siac": "SIAC"}


def own_columns(path: Path, style: Style) -> dict[str, Array]:
    """Those of the chosen species, without its suffix, and those of none."""
    names = read_species(path.parent)
    columns = {}
    for column, values in read_columns(path).items():
        owner = max((name for name in names if column.endswith(f"_{name}")), key=len, default="")
        if owner in ("", style.species):
            columns[column.removesuffix(f"_{owner}") if owner else column] = values
    return columns


def draw_convergence(path: Path, figure: Figure, style: Style) -> bool:
    errors = own_columns(path, style)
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


def draw_curves(axes: Any, columns: dict[str, Array], along: str, names: list[str],
                marker: str = "") -> None:
    # The first row belongs to no step, so it has no rates.
    first = 1 if "source" in names else 0
    for name in names:
        axes.plot(columns[along][first:], columns[name][first:], label=name, marker=marker)
    axes.set_xlabel(along)
    for label in axes.legend().get_texts():
        label.set_parse_math(False)


def draw_history(path: Path, figure: Figure, style: Style) -> bool:
    history = own_columns(path, style)
    rates = ["source"] + [name for name in history if name.startswith("flux_") or name == "correction"]
    for axes, names in zip(figure.subplots(2, 2).flat, (["mass"], ["l2_norm"], ["min", "max"], rates)):
        draw_curves(axes, history, "time", names)
    return True


def draw_budget(path: Path, figure: Figure, style: Style) -> bool:
    """Each way in which water comes or goes. A single step, as of a steady run, gets bars."""
    history = read_columns(path)
    ways = [name for name, rates in history.items() if name.startswith("water_") and rates[1:].any()]
    if not ways:
        return False
    axes = figure.subplots()
    if len(history["time"]) == 2:
        axes.barh(ways, [history[name][-1] for name in ways])
        axes.set_xlabel("outflow")
    else:
        draw_curves(axes, {name: values[1:] for name, values in history.items()}, "time", ways)
        axes.set_ylabel("outflow")
    return True


def draw_probes(path: Path, figure: Figure, style: Style) -> bool:
    probes = own_columns(path, style)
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
    draw_curves(axes, read_columns(path), "distance", read_species(path.parent) or ["u"])
    style.scale_curves(axes)
    return True


def draw_study(path: Path, figure: Figure, style: Style) -> bool:
    """Against the first setting that differs between the runs."""
    study = own_columns(path, style)
    settings = list(study)[:list(study).index("steps")]
    along = next((name for name in settings if len(set(study[name])) > 1), None)
    if along is None:
        return False
    groups = [[name for name in study if name.startswith(start) and name not in settings]
              for start in ("probe_", "mass", "flux_")]
    results = path.with_name("results.csv")
    asked = list(read_columns(results))[1:] if results.is_file() else []
    groups = [[name] for name in asked if name in study] or [names for names in groups if names]
    values = study[along]
    order = np.argsort(values)
    figure.set_size_inches(3.6 * len(groups), 3.6)
    for axes, names in zip(figure.subplots(1, len(groups), squeeze=False).flat, groups):
        draw_curves(axes, {name: study[name][order] for name in [along, *names]}, along, names, "o")
        if 0 < 20 * values.min() < values.max():
            axes.set_xscale("log")
    return True
