"""Reads what Plume has written."""
import base64
import csv
import re
import zlib
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def read_columns(path: Path) -> dict[str, Array]:
    # A run that is under way, or was killed, may have left half a line.
    names, *rows = csv.reader(path.read_text(errors="replace").split("\n")[:-1])
    return {name: np.array([float(row[c] or "nan") for row in rows]) for c, name in enumerate(names)}


def read_cells(path: Path, species: str) -> tuple[int, Array, Array]:
    """The VTK cell type, and the points and values by cell and node, from Plume's own files."""
    root = ElementTree.parse(path).getroot()
    if path.suffix == ".pvtu":
        pieces = [read_cells(path.parent / piece.attrib["Source"], species)
                  for piece in root.iter("Piece")]
        return pieces[0][0], np.vstack([p[1] for p in pieces]), np.vstack([p[2] for p in pieces])
    header_length = 44
    arrays = {array.get("Name", "points"):
              zlib.decompress(base64.b64decode((array.text or "").strip()[header_length:]))
              for array in root.iter("DataArray")}
    n_cells = len(arrays["types"])
    return (arrays["types"][0], np.frombuffer(arrays["points"]).reshape(n_cells, -1, 3),
            np.frombuffer(arrays[species]).reshape(n_cells, -1))


def read_snapshots(path: Path) -> list[tuple[float, Path]]:
    return [(float(entry.attrib["timestep"]), path.parent / entry.attrib["file"])
            for entry in ElementTree.parse(path).iter("DataSet")]


def read_species(directory: Path) -> list[str]:
    """From the history's columns. The one species u has none."""
    path = directory / "history.csv"
    if not path.is_file():
        return []
    with path.open(errors="replace") as file:
        names: list[str] = next(csv.reader(file), [])
    return [name.removeprefix("l2_norm_") for name in names if name.startswith("l2_norm_")]


def read_probe_places(directory: Path) -> list[str]:
    """As the run's parameters give them, or none if those are gone."""
    for name in ("parameters.used.prm", "parameters.prm"):
        if (directory / name).is_file():
            text = (directory / name).read_text(errors="replace")
            found = re.search(r"(?im)^\s*set\s+Probes\s*=([^#\n]*)", text)
            return [place.strip() for place in found[1].split(";") if place.strip()] if found else []
    return []
