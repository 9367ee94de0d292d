"""What Plume raises. Each has the message that the application would print."""
from typing import Any


class Error(Exception):
    """`run` is the Run that failed, with its tables so far, or None if it had not begun."""
    run: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        """A run cannot go to another process."""
        return type(self), self.args


class InputError(Error, ValueError):
    """A mistake in a key, a file or an array. The applications exit with 2."""


class RunError(Error, RuntimeError):
    """A run that could not finish. The applications exit with 1."""


class PlumeWarning(UserWarning):
    """A run's doubt about its result."""
