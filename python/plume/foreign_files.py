"""Converts a case's meshes and fields of other formats into files that the library reads."""
import re
import warnings
from pathlib import Path

from . import _core
from .convert.files import READ_BY_MESHIO, read_model, write_fields
from .convert.gmsh import write_gmsh
from .convert.model import Model
from .errors import InputError, PlumeWarning

# The file of an entry of Problem/Data, between its name and the first comma or semicolon.
ENTRY = re.compile(r'''((?:^|;)\s*\w+\s*:\s*)("[^"]*"|[^,;]*[^,;\s])''')


def is_foreign(name: str) -> bool:
    return Path(name.strip('"')).suffix.lower() in READ_BY_MESHIO


def needs_conversion(case: _core.Case) -> bool:
    return is_foreign(case.get("Mesh/File")) or any(
        is_foreign(entry[2]) for entry in ENTRY.finditer(case.get("Problem/Data")))


def convert(case: _core.Case, mesh: Model | None, directory: Path) -> dict[str, str]:
    """Writes into the directory, and returns the keys that must change."""
    changes = {}
    mesh_path = Path(case.directory_of("Mesh/File"), case.get("Mesh/File"))
    if mesh is None and is_foreign(mesh_path.name):
        mesh = read_model(mesh_path)
    if mesh is not None:
        for warning in dict.fromkeys(mesh.warnings):
            warnings.warn(f"Mesh/File: {warning}", PlumeWarning)
        write_gmsh(mesh, directory / "mesh.msh")
        changes["Mesh/File"] = str(directory / "mesh.msh")
    written: dict[Path, Path] = {}

    def replace(entry: re.Match[str]) -> str:
        path = Path(case.directory_of("Problem/Data"), entry[2].strip('"'))
        if is_foreign(path.name) and path not in written:
            model = read_model(path)
            if path.resolve() == mesh_path.resolve():
                model.points = model.points * scale_of(case)
            files = write_fields(model, directory / f"{path.stem}-{len(written)}")
            if not files:
                raise InputError(f"Problem/Data: {path} has a mesh, but no field")
            written[path] = files[0]
        return f'{entry[1]}"{written.get(path, path)}"'

    data = ENTRY.sub(replace, case.get("Problem/Data"))
    return {**changes, "Problem/Data": data} if written else changes


def scale_of(case: _core.Case) -> float:
    try:
        return float(case.get("Mesh/Scale"))
    except ValueError:
        raise InputError("Mesh/Scale must be a plain number where the mesh's file is converted and "
                         "also serves as data") from None
