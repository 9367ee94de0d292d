"""Reads what Plume has written."""
import base64
import csv
import re
import zlib
from functools import lru_cache
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError

Array = NDArray[np.float64]


def read_columns(path: Path) -> dict[str, Array]:
    # A run that is under way, or was killed, may have left half a line.
    names, *rows = csv.reader(path.read_text(errors="replace").split("\n")[:-1])
    return {name: np.array([float(row[c] or "nan") for row in rows]) for c, name in enumerate(names)}


@lru_cache(maxsize=1)
def decoded(path: Path, stamp: int) -> dict[str, Any]:
    """Each array of a snapshot, from Plume's own files. Places are under "places/wells" and its like."""
    root = ElementTree.parse(path).getroot()
    if path.suffix == ".pvtu":
        pieces = [decoded.__wrapped__(path.parent / piece.attrib["Source"], 0)
                  for piece in root.iter("Piece")]
        return {name: first if name.startswith("places/") else np.concatenate([p[name] for p in pieces])
                for name, first in pieces[0].items()}
    header_length = 44
    prefixes = {"Points": "points", "Cells": "cells/", "PointData": "fields/", "CellData": "",
                "FieldData": "places/"}
    return {prefix + array.get("Name", ""):
            np.frombuffer(zlib.decompress(base64.b64decode((array.text or "").strip()[header_length:])),
                          array.attrib["type"].lower())
            for section, prefix in prefixes.items()
            for array in root.iterfind(f".//{section}/DataArray")}


def read_arrays(path: Path) -> dict[str, Any]:
    return decoded(path.absolute(), path.stat().st_mtime_ns)


def read_cells(path: Path, species: str) -> tuple[int, Array, Array]:
    """The VTK cell type, and the points and values by cell and node."""
    arrays = read_arrays(path)
    types = arrays["cells/types"]
    if f"fields/{species}" not in arrays:
        raise InputError(f"the snapshots have no field {species}")
    return (int(types[0]), arrays["points"].reshape(len(types), -1, 3),
            arrays[f"fields/{species}"].reshape(len(types), -1))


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


def read_key(directory: Path, key: str) -> str:
    """As the run's parameters give it, or empty if those are gone."""
    for name in ("parameters.used.prm", "parameters.prm"):
        if (directory / name).is_file():
            text = (directory / name).read_text(errors="replace")
            found = re.search(rf"(?im)^\s*set\s+{key}\s*=([^#\n]*)", text)
            return found[1].strip() if found else ""
    return ""


def read_probe_places(directory: Path) -> list[str]:
    return [place.strip() for place in read_key(directory, "Probes").split(";") if place.strip()]
