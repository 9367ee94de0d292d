"""Turns Python's values into the text of keys."""
import os
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from .errors import InputError

# Semicolons part the components of these. Commas part those of points and of lists.
FORMULA_LISTS = {"velocity", "flux", "diffusivity", "conductivity", "well values", "region velocity",
                 "region diffusivity", "region conductivity"}
DEFINITIONS = {"constants", "definitions"}


def text_of(key: str, value: Any, is_line: bool = False) -> str:
    """`is_line`: whether the problem is 1D, where each number of a list of points is a point."""
    section, _, name = " ".join(key.lower().split()).rpartition("/")
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if value is None or isinstance(value, (str, os.PathLike)):
        return os.fspath(value or "")
    if isinstance(value, (bool, np.bool_)):
        return str(value).lower()
    if isinstance(value, Real):
        return str(int(value)) if isinstance(value, Integral) else repr(float(value))
    if isinstance(value, Mapping):
        sign = " =" if name in DEFINITIONS and section != "fit" else ":"
        return "; ".join(f"{text_of('', label)}{sign} {text_of(key, entry)}"
                         for label, entry in value.items())
    if not isinstance(value, Iterable):
        raise InputError(f"{key}: a value is text, a number, a list or a dict, "
                         f"and not {type(value).__name__}")
    items = list(value)
    is_nested = any(isinstance(item, (list, tuple, np.ndarray)) for item in items)
    has_semicolons = is_nested or name in FORMULA_LISTS or (is_line and name in ("probes", "line"))
    return ("; " if has_semicolons else ", ").join(text_of(key, item) for item in items)
