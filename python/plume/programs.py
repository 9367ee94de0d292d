"""The applications' commands, where pip has installed them within the package."""
import os
import sys
from pathlib import Path


def main() -> None:
    program = Path(__file__).with_name("bin") / Path(sys.argv[0]).name
    os.execv(program, [program.name, *sys.argv[1:]])
