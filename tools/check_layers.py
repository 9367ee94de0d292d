"""Checks that each folder of the library includes only itself and the layers below it."""
import re
import sys
from collections.abc import Iterator
from pathlib import Path

LAYERS = ["base", "formula", "element", "problem", "mesh", "data", "features", "space", "operators",
          "forms", "kernels", "terms", "solvers", "foresight", "limiters", "time", "control",
          "flow", "characteristic", "output", "input", "run", "study", "bridge"]


def violations(root: Path) -> Iterator[str]:
    for path in sorted([*root.glob("include/plume/*/*.h"), *root.glob("source/*/*.cc")]):
        layer = path.parent.name
        if layer not in LAYERS:
            yield f"{path}: the folder {layer} is no layer"
            continue
        for number, line in enumerate(path.read_text().splitlines(), start=1):
            used = re.match(r'#include (?:<plume/(\w+)/|")', line)
            if used and used[1] not in LAYERS[:LAYERS.index(layer) + 1]:
                yield f"{path}:{number}: the layer {layer} may not have {line}"


if __name__ == "__main__":
    sys.exit("\n".join(violations(Path(__file__).resolve().parents[1])) or 0)
