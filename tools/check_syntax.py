"""Runs a build's compile commands as syntax checks, with another compiler or other headers."""
import argparse
import json
import os
import re
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

# Only the optimizer of the build's own compiler knows these.
OWN_OPTIONS = ("-fno-tree-", "--param=")


def system_headers() -> list[str]:
    """They come after the compiler's own. quadmath.h comes with GCC."""
    of_gcc = subprocess.run(["gcc", "-print-file-name=include"], capture_output=True, text=True,
                            check=True).stdout.strip()
    return [f"-idirafter{path}" for path in ("/usr/include", "/usr/include/x86_64-linux-gnu", of_gcc)]


def apart(entry: dict[str, str]) -> list[dict[str, str]]:
    """The sources of a unity build's unit, since each must also compile by itself."""
    unit = entry["file"]
    if Path(unit).parent.name != "Unity":
        return [entry]
    return [{**entry, "command": entry["command"].replace(f"-c {unit}", f"-c {source}")}
            for source in re.findall(r'#include "(.*)"', Path(unit).read_text())]


def errors_of(entry: dict[str, str], compiler: list[str], last: list[str]) -> str:
    words = shlex.split(entry["command"])[1:]
    del words[words.index("-o"):words.index("-o") + 2]
    kept = [word for word in words if not word.startswith(OWN_OPTIONS)]
    result = subprocess.run([*compiler, *kept, *last], cwd=entry["directory"], capture_output=True,
                            text=True)
    return result.stderr if result.returncode != 0 else ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commands", type=Path, help="compile_commands.json")
    parser.add_argument("compiler")
    parser.add_argument("--headers", action="append", default=[],
                        help="a directory to search first, such as another deal.II's")
    parser.add_argument("--standard", default="c++17")
    options = parser.parse_args()
    compiler = [options.compiler, *(f"-isystem{path}" for path in options.headers)]
    last = [*system_headers(), f"-std={options.standard}", "-fsyntax-only", "-Werror",
            "-Wno-unknown-warning-option"]
    entries = [one for entry in json.loads(options.commands.read_text()) for one in apart(entry)]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        errors = "".join(pool.map(lambda entry: errors_of(entry, compiler, last), entries))
    sys.exit(errors or 0)


if __name__ == "__main__":
    main()
