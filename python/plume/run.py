"""A run, while it goes and after its end."""
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from .errors import Error, InputError, RunError
from .listener import Listener
from .matrices import Matrices, parse, read_texts
from .ranks import close_at_exit, on_root
from .scratch import Scratch
from .tables import Table, Tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _table(name: str, summary: str) -> Table:
    """A property, which type checkers take for its value."""
    getter: Any = property(lambda run: run._tables[name], doc=f"{summary}, as in {name}.csv.")
    table: Table = getter
    return table


class Run:
    """Comes from Case.run() or Case.start(). Under mpirun, every rank must advance and sample it,
    and every rank has all of its tables."""

    history = _table("history", "The masses, extremes and fluxes after each step")
    probes = _table("probes", "The values at Output/Probes after each step")
    results = _table("results", "The values of Output/Results after each step")
    line = _table("line", "The last fields along Output/Line")
    errors = _table("errors", "The errors against Problem/Exact solution")
    study = _table("study", "The last results of each run of a study")
    fit = _table("fit", "The fitted constants")
    sensitivities = _table("sensitivities", "The derivatives of the results")
    verification = _table("verification", "The estimated errors of the results")
    paths = _table("paths", "The path lines")
    path_ends = _table("path_ends", "Where each path ends, and why")
    capture_zones = _table("capture_zones", "The outlines of the capture zones")

    def __init__(self, core: _core.Run, directory: Path, scratch: Scratch, comm: _core.Communicator,
                 listener: Listener) -> None:
        self._core, self._scratch, self._comm, self._listener = core, scratch, comm, listener
        self._tables = Tables()
        self._matrix_texts: list[bytes] = []
        self._stamp: tuple[int, int] | None = None
        self.directory = directory
        """Where its files are. Unless the case asks for files, they go when the run does."""
        self.log = listener.log
        """The lines that the application would have printed."""
        self.warnings = listener.warnings
        """Those of them that doubt the result."""
        self.values: dict[str, float] = {}
        """The present value of each column of history, probes and results, and the work so far."""
        self.is_finished = False
        close_at_exit(self)
        self._take_news(False)

    @property
    def time(self) -> float:
        """That of the present solution."""
        return self.values["time"]

    @property
    def matrices(self) -> Matrices:
        """Those of mass.mtx and operator.mtx, as SciPy matrices: `mass, operator = run.matrices`."""
        return parse(self._matrix_texts)

    def advance_to(self, time: float) -> "Run":
        """Steps on, and lands on that time. At Time/End, or at an event that stops it, the run
        finishes."""
        return self._move(lambda: self._core.advance_to(float(time)))

    def finish(self) -> "Run":
        """Steps on to the end."""
        return self._move(self._core.finish)

    def sample(self, points: ArrayLike, field: str = "") -> NDArray[np.float64]:
        """The present values at an array of shape (..., dimension); NaN outside the mesh. In 1D, plain
        numbers will do. The field is a species, `head`, `q_x` or its like; by default the first."""
        dimension = self._core.dimension()
        places = np.asarray(points, dtype=float)
        if places.size == 0 or (dimension == 1 and places.ndim < 2):
            places = places.reshape(*places.shape[:1], dimension)
        if places.shape[-1:] != (dimension,):
            raise InputError(f"the points need the shape (n, {dimension}), and not {places.shape}")
        return self._core.sample(places.ravel(), field).reshape(places.shape[:-1])

    def plot(self, path: str | os.PathLike[str] | None = None, picture: str = "solution",
             **style: Any) -> "Figure | None":
        """Draws as plume-plot does, saves to `path` if that is given, and returns the figure. Without a
        path it is one of pyplot's, for a notebook or pyplot.show().

        The picture is solution, history, probes, results, line, convergence, study or fit. The style is
        plume-plot's options: species, time, log, limits, levels, contours, streamlines, marks, mesh,
        and slices such as "z=0.5". The solution is the last snapshot. Under mpirun only the first rank
        draws, and the others get None."""
        if self._comm.rank != 0:
            return None
        from .plot.pictures import draw
        if self._stamp != self._read_stamp():
            raise RunError(f"the files in {self.directory} are gone, or are those of a later run")
        figure = draw(self.directory, picture, path is None, **style)
        if path is not None:
            figure.savefig(path, dpi=120)
        return figure

    def close(self) -> None:
        """Frees the solution and the directory at once. The tables stay."""
        self._core.close()
        self._scratch.remove()

    def __enter__(self) -> "Run":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<plume.Run at t = {self.time:g}{', finished' if self.is_finished else ''}>"

    def _read_stamp(self) -> tuple[int, int] | None:
        if not (path := self.directory / "history.csv").is_file():
            return None
        return path.stat().st_mtime_ns, path.stat().st_size

    def _take_news(self, from_start: bool) -> None:
        if from_start:
            self._tables = Tables()
        self._tables.add(on_root(self._comm, lambda: self._tables.read_news(self.directory)))
        self._stamp = self._read_stamp()
        self.values = self._core.results()[-1]
        self.is_finished = self._core.is_finished()
        if self.is_finished:
            self._matrix_texts = on_root(self._comm, lambda: read_texts(self.directory))

    def _move(self, work: Callable[[], None]) -> "Run":
        was_finished = self.is_finished
        try:
            work()
        except Error as error:
            # One rank alone may have failed, so each reads for itself.
            if not was_finished and self._stamp is not None and self.directory.is_dir():
                self._tables = Tables()
                self._tables.add(self._tables.read_news(self.directory))
                self._stamp = self._read_stamp()
            error.run = self
            raise
        finally:
            self._listener.end_line()
        if not was_finished:
            # Each run of a study starts its tables anew.
            self._take_news(self._core.is_finished())
        return self
