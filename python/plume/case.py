"""The input of a run."""
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core, foreign_files
from .convert.arrays import model_of_arrays
from .convert.model import Model
from .errors import InputError
from .listener import Listener
from .ranks import communicator, on_root
from .run import Run
from .scratch import Scratch
from .values import text_of

APPLICATIONS = ("ldg-imex", "ldg-rk3", "interior-penalty", "characteristic")


def _floats(name: str, values: ArrayLike) -> Any:
    """Masked values become NaN."""
    given: Any = np.ma.masked_array
    array = given(values)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must be real numbers, and not {array.dtype}. Give times in seconds")
    return array.astype(float).filled(np.nan)


class Case:
    """The keys of a parameter file, and an application to run them.

    `case["Mesh/Cells"] = 40` sets a key, to text, a number, a list or a dict. A relative path in such a
    value starts from the working directory, and one in the file from the file's."""

    def __init__(self, path: str | os.PathLike[str] | None = None, application: str = "ldg-imex", *,
                 text: str | None = None) -> None:
        """Starts from the defaults, and reads the file and then the text, if they are given."""
        self.application = application
        """ldg-imex, ldg-rk3, interior-penalty or characteristic."""
        self._application()
        self._core = _core.Case()
        self._mesh: Model | None = None
        if path is not None:
            self._core.read_file(os.fsencode(os.path.abspath(path)))
        if text is not None:
            self._core.read_text(text)

    def __getitem__(self, key: str) -> str:
        return self._core.get(key)

    def __setitem__(self, key: str, value: Any) -> None:
        before = self["Mesh/File"]
        self._core.set(key, text_of(key, value, self["Dimension"] == "1"))
        if self["Mesh/File"] != before:
            self._mesh = None

    def __contains__(self, key: str) -> bool:
        """Whether the key has been given."""
        return self._core.is_set(key)

    def __str__(self) -> str:
        """Every key with its value and its help, as a parameter file."""
        return self._core.text()

    def update(self, keys: Mapping[str, Any]) -> "Case":
        """Sets several keys."""
        for key, value in keys.items():
            self[key] = value
        return self

    def copy(self) -> "Case":
        """One that changes without this one."""
        other = object.__new__(Case)
        vars(other).update(vars(self), _core=_core.Case(self._core))
        return other

    def __copy__(self) -> "Case":
        return self.copy()

    def __deepcopy__(self, _: object) -> "Case":
        return self.copy()

    def set_constants(self, **constants: float | str) -> "Case":
        """Sets some of Problem/Constants, and keeps the others."""
        for name, value in constants.items():
            self._core.set_constant(name, text_of("", value))
        return self

    def set_table(self, name: str, times: ArrayLike, values: ArrayLike, *, function: bool = False,
                  **options: Any) -> "Case":
        """Gives the formulas a name for a series, which is linear between its times. With `function`,
        the times are its argument, as in `k(u)`. The options are those of Problem/Data."""
        return self._set_data(name, values, [None, None, None, times], function, options)

    def set_grid(self, name: str, values: ArrayLike, *, x: ArrayLike | None = None,
                 y: ArrayLike | None = None, z: ArrayLike | None = None, t: ArrayLike | None = None,
                 **options: Any) -> "Case":
        """Gives the formulas a name for a field, in place of any entry of Problem/Data with that name.

        The values have an axis for each of t, z, y and x that is given, in that order, and perhaps a
        last one for a vector's components. An axis has the position of each value, as in a raster.
        With one more, they are the edges of cells that hold one value each. NaN is no value. The
        options are those of Problem/Data: missing, gaps and between."""
        return self._set_data(name, values, [x, y, z, t], False, options)

    def set_mesh(self, points: Any, cells: Any = None, *, regions: Mapping[str, ArrayLike] | None = None,
                 boundaries: Mapping[str, ArrayLike] | None = None) -> "Case":
        """Takes the place of Mesh/File, and sets Dimension unless that is given.

        Give a meshio.Mesh, or points of shape (n, dimension) and the corners of each cell in VTK's
        order, counted from 0. Mixed cells are a list of such arrays. A region is the numbers of its
        cells, or a mask. A boundary is the corners of each face, or the numbers or a mask of points."""
        self._core.set("Mesh/File", "")
        self._mesh = model_of_arrays(points, cells, regions or {}, boundaries or {})
        if not self._core.is_set("Dimension"):
            self["Dimension"] = self._mesh.dimension
        return self

    def start(self, *, verify: bool = False, overwrite: bool = False, resume: bool = False,
              progress: bool | Callable[[float, float], object] = True, verbose: bool = False,
              comm: Any = None) -> Run:
        """Checks the case and stops at its start time. Run.advance_to() goes on.

        `verify`, `overwrite` and `resume` are the applications' flags. A run of over a second shows its
        `progress`; a function there gets the time and the share that is done after each step. `verbose`
        prints all that the application would. `comm` is one of mpi4py, in place of all ranks.

        Files are kept in Output/Directory if the case sets that, Output/Interval or
        Output/Checkpoint interval. Otherwise they are temporary, and go with the run."""
        if overwrite and resume:
            raise InputError("overwrite and resume exclude each other")
        mode = getattr(_core.Start, "resume" if resume else "overwrite" if overwrite else "fresh")
        ranks = communicator(comm)
        listener = Listener(ranks.rank == 0, verbose, progress is True)
        scratch = Scratch(ranks)
        case = self._with_files(scratch, ranks)
        keeps_files = (resume or case.is_set("Output/Directory") or self["Output/Checkpoint interval"]
                       or self["Output/Interval"].lower() not in ("", "none"))
        directory = Path(self["Output/Directory"]).absolute() if keeps_files else scratch.path / "output"
        if self["Output/Directory"]:
            case.set("Output/Directory", str(directory))
        core = _core.Run(self._application(), case, mode, verify, ranks, listener,
                         progress if callable(progress) else None)
        return Run(core, directory, scratch, ranks, listener)

    def run(self, *, verify: bool = False, overwrite: bool = False, resume: bool = False,
            progress: bool | Callable[[float, float], object] = True, verbose: bool = False,
            comm: Any = None) -> Run:
        """Runs to the end, with the options of start(). Raises InputError or RunError."""
        run = self.start(verify=verify, overwrite=overwrite, resume=resume, progress=progress,
                         verbose=verbose, comm=comm)
        try:
            return run.finish()
        except KeyboardInterrupt:
            run.close()
            raise

    def check(self, comm: Any = None) -> str:
        """Validates the input and the mesh as --check does, and returns its report."""
        ranks = communicator(comm)
        listener = Listener(ranks.rank == 0, False, False)
        scratch = Scratch(ranks)
        _core.Run(self._application(), self._with_files(scratch, ranks), _core.Start.check, False, ranks,
                  listener, None).close()
        return "\n".join(listener.log)

    def _application(self) -> _core.Application:
        name = str(self.application).lower().replace("_", "-").removeprefix("plume-")
        if name not in APPLICATIONS:
            raise InputError(f'the application "{self.application}" is not one of: '
                             f'{", ".join(APPLICATIONS)}')
        application: _core.Application = getattr(_core.Application, name.replace("-", "_"))
        return application

    def _with_files(self, scratch: Scratch, ranks: _core.Communicator) -> _core.Case:
        case = _core.Case(self._core)
        if self._mesh is not None or foreign_files.needs_conversion(case):
            changes = on_root(ranks, lambda: foreign_files.convert(case, self._mesh, scratch.path))
            for key, value in changes.items():
                case.set(key, value)
        return case

    def _set_data(self, name: str, values: ArrayLike, axes: list[ArrayLike | None], is_function: bool,
                  options: Mapping[str, Any]) -> "Case":
        array = _floats(f"the values of {name}", values)
        places = [np.empty(0) if axis is None else _floats(f"the axes of {name}", axis) for axis in axes]
        given = [a for a in (3, 2, 1, 0) if axes[a] is not None]
        if any(axis.ndim != 1 for axis in places) or array.ndim - len(given) not in (0, 1) or not given:
            raise InputError(f"{name} needs a 1D axis for each index of its values, in the order t, z, "
                             f"y, x. It has {len(given)} axes for the shape {array.shape}")
        counts = [array.shape[given.index(a)] if a in given else 1 for a in range(4)]
        components = [array] if array.ndim == len(given) else list(np.moveaxis(array, -1, 0))
        self._core.set_data(name, counts, places, components, is_function,
                            [f"{option} = {text_of('', value)}" for option, value in options.items()])
        return self
