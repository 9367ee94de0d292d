"""Shows and keeps what a run says."""
import sys
import warnings

from . import _core
from .errors import PlumeWarning


class Listener:
    """It must not refer to its Run: the garbage collector cannot see through the solver."""

    def __init__(self, speaks: bool, is_verbose: bool, shows_progress: bool) -> None:
        self.speaks, self.is_verbose, self.shows_progress = speaks, is_verbose, shows_progress
        self.log: list[str] = []
        self.warnings: list[str] = []
        self.line_is_open = False

    def __call__(self, kind: _core.Message, line: str) -> None:
        if kind == _core.Message.progress:
            if self.speaks and self.shows_progress and sys.stderr is not None:
                self.line_is_open = sys.stderr.isatty() or "ipykernel" in sys.modules
                sys.stderr.write(f"\r{line:<60}" if self.line_is_open else f"{line}\n")
                sys.stderr.flush()
            return
        self.end_line()
        if kind == _core.Message.warning:
            self.warnings.append(line)
            self.log.append(f"warning: {line}")
            if self.speaks:
                warnings.warn(line, PlumeWarning, stacklevel=self.depth_of_caller())
            return
        self.log.append(line)
        if self.speaks and self.is_verbose:
            print(line, file=sys.stdout if kind == _core.Message.result else sys.stderr)

    def end_line(self) -> None:
        if self.line_is_open:
            print(file=sys.stderr)
        self.line_is_open = False

    @staticmethod
    def depth_of_caller() -> int:
        depth, frame = 1, sys._getframe(1)
        while frame.f_back is not None and frame.f_globals.get("__package__") == __package__:
            depth, frame = depth + 1, frame.f_back
        return depth
