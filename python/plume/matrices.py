"""A run's Matrix Market files as SciPy matrices."""
import io
from pathlib import Path
from typing import Any, NamedTuple

from .errors import InputError


class Matrices(NamedTuple):
    """The M and A of M du/dt = A u, each a scipy.sparse.csr_matrix."""

    mass: Any
    operator: Any


def read_texts(directory: Path) -> list[bytes]:
    paths = [directory / f"{name}.mtx" for name in Matrices._fields]
    return [path.read_bytes() for path in paths if path.is_file()]


def parse(texts: list[bytes]) -> Matrices:
    if not texts:
        raise InputError("the run has no matrices so far. They need Output/Matrices = true, "
                         "and come at its end")
    from scipy.io import mmread
    return Matrices(*(mmread(io.BytesIO(text)).tocsr() for text in texts))
