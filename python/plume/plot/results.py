"""Draws the results that a run was asked for, and a fit."""
import csv
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from .files import read_columns
from .style import Style


def panels(figure: Figure, count: int) -> list[Any]:
    """One for each quantity, as their units differ."""
    across = min(count, 3)
    down = -(-count // across)
    figure.set_size_inches(max(6.4, 3.6 * across), max(4.4, 3 * down))
    return [figure.add_subplot(down, across, i + 1) for i in range(count)]


def draw_results(path: Path, figure: Figure, style: Style) -> bool:
    columns = read_columns(path)
    times = columns.pop("time")
    for axes, (name, values) in zip(panels(figure, len(columns)), columns.items()):
        # The first row has the flux of an initial value, which may be far off the scale.
        axes.plot(times[1:], values[1:], marker="o" if len(times) < 3 else "")
        axes.set(xlabel="time", ylabel=name)
    return True


def draw_fit(path: Path, figure: Figure, style: Style) -> bool:
    rows = list(csv.DictReader(path.read_text().splitlines()))
    model = read_columns(path.with_name("results.csv"))
    names = list(dict.fromkeys(row["result"] for row in rows))
    for axes, name in zip(panels(figure, len(names)), names):
        own = [row for row in rows if row["result"] == name]
        axes.plot(model["time"][1:], model[name][1:], label="model",
                  marker="x" if len(model["time"]) < 3 else "")
        axes.plot([float(row["time"]) for row in own], [float(row["observed"]) for row in own], "o",
                  fillstyle="none", label="data")
        axes.set(xlabel="time", ylabel=name)
        axes.legend()
    return True
