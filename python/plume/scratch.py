"""A directory that goes with the object that holds it."""
import os
import shutil
import tempfile
import weakref
from pathlib import Path

from . import _core
from .ranks import on_root


def _remove(path: Path, owner: int) -> None:
    # A forked worker must leave its parent's directories alone.
    if os.getpid() == owner:
        shutil.rmtree(path, ignore_errors=True)


class Scratch:
    """Ranks on several machines share the working directory, but no temporary one."""

    def __init__(self, comm: _core.Communicator) -> None:
        prefix, parent = ("plume-", None) if comm.size == 1 else (".plume-", os.getcwd())
        self.path = Path(on_root(comm, lambda: tempfile.mkdtemp(prefix=prefix, dir=parent)))
        self.remove = weakref.finalize(self, _remove, self.path, os.getpid() if comm.rank == 0 else -1)
