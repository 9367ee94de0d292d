"""MPI: it starts with the first run, unless mpi4py has started it, and ends with the interpreter."""
import atexit
import os
import pickle
import sys
import weakref
from collections.abc import Callable
from typing import Any, TypeVar

from . import _core
from .errors import InputError, RunError

Value = TypeVar("Value")
# They must end before MPI does.
open_runs: "weakref.WeakSet[Any]" = weakref.WeakSet()
_owner = os.getpid()


def communicator(comm: Any = None) -> _core.Communicator:
    if comm is not None and not hasattr(comm, "py2f"):
        raise InputError(f"comm must be a communicator of mpi4py, and not {type(comm).__name__}")
    return _core.Communicator(None if comm is None else comm.py2f())


def rank() -> int:
    """This process's number under mpirun, and else 0. Print and save on 0 alone."""
    return communicator().rank


def on_root(comm: _core.Communicator, work: Callable[[], Value]) -> Value:
    """The first rank does the work. All ranks return its value, or raise its exception."""
    if comm.size == 1:
        return work()
    outcome: tuple[Any, Exception | None] = (None, None)
    try:
        outcome = (work() if comm.rank == 0 else None, None)
    except Exception as error:
        outcome = (None, error)
    value: Value
    value, failure = pickle.loads(comm.broadcast(pickle.dumps(outcome)))
    if failure is not None:
        raise failure
    return value


@atexit.register
def _end() -> None:
    # A rank that has failed must not wait for the others. mpirun ends them when it exits.
    if os.getpid() != _owner or (hasattr(sys, "last_value") and not hasattr(sys, "ps1")):
        return
    try:
        for run in list(open_runs):
            run.close()
    except RunError:
        return  # A daemon thread is still in one.
    _core.end_mpi()
