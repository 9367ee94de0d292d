"""Checks what each folder of the library includes, and that physics/ knows no SIMD layout."""
import re
import sys
from collections.abc import Iterator
from pathlib import Path

FEM = {"base", "mesh", "fem"}
MAY_INCLUDE = {"base": {"base"}, "mesh": {"base", "mesh"}, "fem": FEM,
               "solve": FEM | {"solve"}, "physics": FEM | {"physics"},
               "io": FEM | {"solve", "physics", "io"},
               "study": FEM | {"solve", "physics", "io", "study"}}
# Only io/ and study/ may include the other public headers.
PUBLIC = re.compile(r"#include <plume/(?!errors|dual|weak_form)\w+\.h>")
# A term names its fast kernel through fem/fast/kernels.h, and needs nothing else of these folders.
LAYOUT = re.compile(r"\b(\w*Simd|Pack|lanes|\w+_lane|n_batches\w*|Layout|Slots)\b"
                    r"|<plume/fem/(loops/|space/|fast/(?!kernels\.h))")


def violations(root: Path) -> Iterator[str]:
    for top in (root / "include/plume", root / "source"):
        for path in sorted([*top.glob("*/**/*.h"), *top.glob("*/**/*.cc")]):
            folder = path.relative_to(top).parts[0]
            if folder not in MAY_INCLUDE:
                yield f"{path}: the library has no folder {folder}"
                continue
            for number, line in enumerate(path.read_text().splitlines(), start=1):
                used = re.match(r'#include (?:<plume/(\w+)/|")', line)
                if used and used[1] not in MAY_INCLUDE[folder] or (
                        PUBLIC.match(line) and "io" not in MAY_INCLUDE[folder]):
                    yield f"{path}:{number}: {folder}/ may not have {line}"
                if folder == "physics" and LAYOUT.search(line):
                    yield f"{path}:{number}: physics/ may not know the SIMD layout: {line.strip()}"


if __name__ == "__main__":
    sys.exit("\n".join(violations(Path(__file__).resolve().parents[1])) or 0)
