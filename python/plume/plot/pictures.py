"""The pictures of an output directory, for plume-plot and Run.plot() alike."""
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ..errors import InputError
from .curves import draw_budget, draw_convergence, draw_history, draw_line, draw_probes, draw_study
from .files import read_species
from .results import draw_fit, draw_results
from .solution import draw_solution
from .style import Style

PICTURES: dict[str, tuple[str, Callable[[Path, Figure, Style], bool]]] = {
    "convergence": ("errors.csv", draw_convergence), "history": ("history.csv", draw_history),
    "probes": ("probes.csv", draw_probes), "line": ("line.csv", draw_line),
    "solution": ("solution.pvd", draw_solution), "study": ("study.csv", draw_study),
    "results": ("results.csv", draw_results), "fit": ("misfits.csv", draw_fit),
    "budget": ("history.csv", draw_budget)}


def plane(text: str) -> tuple[int, float]:
    try:
        name, position = text.lower().split("=")
        return ["x", "y", "z"].index(name.strip()), float(position)
    except ValueError:
        raise InputError(f'a slice is given as z=0.5, and not as "{text}"') from None


def style_for(directory: Path, species: str = "", slices: Sequence[str] | str = (),
              **options: Any) -> Style:
    known = read_species(directory)
    if species and species not in [*(known or ["u"]), "head"]:
        raise InputError(f"there is no species {species}. The run has: {', '.join(known) or 'u'}")
    planes = tuple(map(plane, [slices] if isinstance(slices, str) else slices))
    return Style(species=species or next(iter(known), ""), slices=planes, **options)


def figure_of(directory: Path, name: str, style: Style, make: Callable[..., Any] = Figure) -> Any:
    """None if there is nothing to draw."""
    source, draw_on = PICTURES[name]
    figure = make(figsize=(8, 5.5) if name == "history" else (6.4, 4.4), layout="constrained")
    return figure if draw_on(directory / source, figure, style) else None


def draw(directory: Path, name: str, is_shown: bool, **options: Any) -> Figure:
    """A figure of pyplot's appears in a notebook, or with pyplot.show()."""
    if name not in PICTURES:
        raise InputError(f'the picture "{name}" is not one of: {", ".join(PICTURES)}')
    style = style_for(directory, **options)
    make = Figure
    if is_shown:
        from matplotlib import pyplot
        make = pyplot.figure
    figure = (directory / PICTURES[name][0]).is_file() and figure_of(directory, name, style, make)
    if not figure:
        raise InputError(f"the picture {name} needs {PICTURES[name][0]}, and the run has nothing there")
    return figure
