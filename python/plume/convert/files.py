"""Reads a file of another format into a Model, and writes a Model's fields."""
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError
from .abaqus import read_abaqus
from .arrays import model_of_meshio
from .exodus import read_exodus
from .model import Model, Snapshot
from .needs import need
from .xdmf import add_facets, meshes_in, read_xdmf

EXODUS, XDMF = (".e", ".exo", ".ex2", ".exii"), (".xdmf", ".xmf")
READ_BY_MESHIO = (*EXODUS, *XDMF, ".inp")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """The libraries raise all kinds of exceptions on a damaged file, and meshio may even exit."""
    if not path.is_file():
        raise InputError(f"cannot open the file {path}")
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except ModuleNotFoundError as error:
        need(error.name or "")
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{path}: it is damaged, or has something that cannot be converted "
                         f"({type(error).__name__}: {error})") from error


def read_model(path: Path, tags: str = "", facets: Path | None = None) -> Model:
    """`tags` names the array that numbers the groups. `facets` is an XDMF file with the sides' tags."""
    with reading(path):
        ending = path.suffix.lower()
        model = (read_exodus(path) if ending in (*EXODUS, ".g", ".gen") else
                 read_xdmf(path, tags) if ending in XDMF else read_abaqus(path) if ending == ".inp" else
                 model_of_meshio(need("meshio").read(path), tags))
    if facets is not None:
        with reading(facets):
            for _, mesh in meshes_in(facets):
                add_facets(model, mesh, tags)
    return model


def write_vtu(model: Model, snapshot: Snapshot, path: Path) -> None:
    def columns(values: ArrayLike) -> NDArray[np.float64]:
        array = np.asarray(values, dtype=float)
        if array.shape[1:] == (2, 2):
            array = np.pad(array, ((0, 0), (0, 1), (0, 1)))
        return array.reshape(len(array), -1)

    ends = np.cumsum([len(block.nodes) for block in model.blocks])[:-1]
    meshio = need("meshio")
    on_points = {name: columns(values) for name, values in snapshot.on_points.items()}
    on_cells = {name: np.vsplit(columns(values), ends) for name, values in snapshot.on_cells.items()}
    cells = [(block.type, block.nodes) for block in model.blocks]
    meshio.write(path, meshio.Mesh(model.points, cells, on_points, on_cells), file_format="vtu")


def write_fields(model: Model, stem: Path) -> list[Path]:
    """Returns the files, with the one to name first. There are none without fields."""
    snapshots = [one for one in model.snapshots if one.on_points or one.on_cells]
    files = [Path(f"{stem}-{i:04}.vtu" if len(snapshots) > 1 else f"{stem}.vtu")
             for i in range(len(snapshots))]
    for snapshot, file in zip(snapshots, files):
        write_vtu(model, snapshot, file)
    if len(files) < 2:
        return files
    entries = "".join(f'<DataSet timestep="{one.time!r}" file={quoteattr(file.name)}/>\n'
                      for one, file in zip(snapshots, files))
    Path(f"{stem}.pvd").write_text(f'<VTKFile type="Collection"><Collection>\n{entries}'
                                   "</Collection></VTKFile>\n", encoding="utf-8")
    return [Path(f"{stem}.pvd"), *files]
