"""MPI: it starts with the first run, unless mpi4py has started it, and ends with the interpreter."""
import atexit
import itertools
import os
import pickle
import sys
import weakref
from collections.abc import Callable
from typing import Any, TypeVar

from . import _core
from .errors import InputError, RunError

Value = TypeVar("Value")
# They must end before MPI does, and on all ranks in one order.
_open_runs: "weakref.WeakValueDictionary[int, Any]" = weakref.WeakValueDictionary()
_numbers = itertools.count()
_sizes: set[int] = set()
_owner = os.getpid()


def communicator(comm: Any = None) -> _core.Communicator:
    if comm is not None and not hasattr(comm, "py2f"):
        raise InputError(f"comm must be a communicator of mpi4py, and not {type(comm).__name__}")
    ranks = _core.Communicator(None if comm is None else comm.py2f())
    _sizes.add(ranks.size)
    return ranks


def close_at_exit(run: Any) -> None:
    _open_runs[next(_numbers)] = run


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
    if os.getpid() != _owner:
        return
    # A rank that has failed must not wait for the others. mpirun ends them when it exits.
    if hasattr(sys, "last_value") and max(_sizes, default=1) > 1:
        sys.stdout.flush()
        os._exit(1)
    try:
        for run in list(_open_runs.values()):
            run.close()
    except RunError:
        return  # A daemon thread is still in one.
    _core.end_mpi()
