"""Plume solves convection-diffusion problems by discontinuous Galerkin methods.

    case = plume.Case("leak.prm")
    case["Problem/Constants"] = "k = 2"
    run = case.run()
    run.history["mass"], run.sample([[200, 0]]), run.plot()
"""
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import Error, InputError, PlumeWarning, RunError

if TYPE_CHECKING:
    from .case import Case
    from .ranks import rank
    from .run import Run
    from .tables import Table

__all__ = ["Case", "Error", "InputError", "PlumeWarning", "Run", "RunError", "Table", "rank"]
_HOMES = {"Case": "case", "Run": "run", "Table": "tables", "rank": "ranks"}


def __getattr__(name: str) -> Any:
    """The solver is loaded on first use: plume-plot and plume-convert run without it."""
    if name != "__version__" and name not in _HOMES:
        raise AttributeError(f"module 'plume' has no attribute '{name}'")
    try:
        core = import_module("._core", __name__)
    except ModuleNotFoundError as error:
        raise ImportError("this Plume has no solver for this Python. Use the Python that it was built "
                          "for (on Debian, /usr/bin/python3), or rebuild with pybind11") from error
    if name == "__version__":
        return core.version()
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
