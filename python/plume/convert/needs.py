"""Imports the packages that only some conversions need."""
from importlib import import_module
from typing import Any

from ..errors import InputError


def need(name: str) -> Any:
    try:
        return import_module(name)
    except ModuleNotFoundError as error:
        package = (error.name or name).split(".")[0]
        way = ("Install it with pip or conda, and run plume-convert with that Python"
               if package == "flopy"
               else f"On Debian, install python3-{package.lower()}")
        raise InputError(f"this conversion needs the Python package {package}. {way}") from None
