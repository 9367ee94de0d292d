"""Runs the papers' tables and writes docs/tables/, printed beside computed."""
import argparse
import csv
import itertools
import math
import subprocess
import tempfile
from pathlib import Path
from typing import Iterable

ROOT = Path(__file__).resolve().parents[1]
Row = dict[str, str]


def read(path: Path) -> list[Row]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def reference(name: str, *keys: str) -> list[list[Row]]:
    """The reference rows, in blocks that agree in the given columns."""
    blocks: dict[tuple[str, ...], list[Row]] = {}
    for row in read(ROOT / f"tests/reference/{name}.csv"):
        blocks.setdefault(tuple(row[key] for key in keys), []).append(row)
    return list(blocks.values())


def run(application: str, file: str, keys: Row, output: str = "errors.csv") -> list[Row]:
    """The rows of one output file; none if the run fails."""
    with tempfile.TemporaryDirectory() as directory:
        settings = {**keys, "Output/Directory": directory, "Output/Interval": "none"}
        words = [f"--set={key}={value}" for key, value in settings.items()]
        result = subprocess.run([ROOT / f"build/bin/plume-{application}",
                                 ROOT / f"parameter_files/{file}.prm", *words], capture_output=True)
        return read(Path(directory, output)) if result.returncode == 0 else []


def markdown(title: str, columns: str, rows: Iterable[list[str]]) -> str:
    lines = [columns.split(", "), ["--:"] * len(columns.split(", ")), *rows]
    return f"\n## {title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def rounded(text: str, digits: int = 4) -> str:
    return f"{float(text):.{digits}e}" if text else ""


def imex_keys(row: Row) -> Row:
    return {"Discretization/Degree": row["degree"], "Time/Order": str(int(row["degree"]) + 1),
            "Problem/Constants": f"nu={row['nu']}, lambda={row.get('step_over_h', 0)}"}


def largest_step(cells: str, row: Row) -> str:
    """Bisects, to 3%, for the step above which the L2 norm rises somewhere before t = 100."""
    low, high = (factor * float(row[f"printed_{cells}"]) for factor in (0.7, 1.8))
    for _ in range(5):
        step = math.sqrt(low * high)
        keys = {**imex_keys(row), "Time/Step": str(step)}
        norms = [float(r["l2_norm"]) for r in run("ldg-imex", f"ldg_imex/table_3_{cells}", keys,
                                                  "history.csv")]
        stable = norms and all(b <= a + 1e-12 for a, b in itertools.pairwise(norms))
        low, high = (step, high) if stable else (low, step)
    return f"{low:.3g}"


def imex_tables() -> str:
    rows: dict[str, list[list[str]]] = {"1": [], "2": []}
    for block in reference("ldg_imex", "table", "example", "degree", "nu"):
        first = block[0]
        results = run("ldg-imex", f"ldg_imex/table_{first['table']}_example_{first['example']}",
                      imex_keys(first))
        label = [first["example"], first["degree"], first["nu"]]
        if first["table"] == "1":
            printed = [rounded(row["printed_error"], 2) for row in block] + ["-"]
            pairs = [f"{error} / {rounded(result['paper_error'], 2)}"
                     for error, result in zip(printed, results)]
            rows["1"].append(label + pairs)
        else:
            order = math.log2(float(block[-2]["printed_error"]) / float(block[-1]["printed_error"]))
            rows["2"].append(label + [f"{order:.2f}", f"{float(results[-1]['l2_order']):.2f}"])
    steps = [[row["degree"], row["nu"], row["printed_rectangles"], row["independent_fourier_bound"],
              largest_step("rectangles", row), row["printed_triangles"], largest_step("triangles", row)]
             for row in reference("ldg_imex_stability")[0]]
    return (markdown("Table 1: the point sum by cells a side, printed / computed",
                     "Example, Degree, nu, 10, 20, 40, 80, 160", rows["1"])
            + markdown("Table 2: the order between the two finest triangle meshes",
                       "Example, Degree, nu, Printed, Computed", rows["2"])
            + markdown("Table 3: the largest stable step", "Degree, nu, Rectangles: printed, "
                       "Fourier bound, computed, Triangles: printed, computed", steps))


def rk3_tables(most_quad_cells: int) -> str:
    text = ""
    for table in reference("ldg_rk3", "table"):
        name = table[0]["table"]
        rows = []
        for row in table:
            if name < "5.3" or int(row["cells"]) <= most_quad_cells:
                keys = {"Study/Cells": row["cells"], "Time/Stage boundary": row["stage_boundary"]}
                result = run("ldg-rk3", f"ldg_rk3/table_5_{name[-1]}", keys)[0]
                errors = row["printed_linf"], result["linf"], row["printed_l2"], result["paper_error"]
                rows.append([row["stage_boundary"], row["cells"], *map(rounded, errors)])
        text += markdown(f"Table {name}", "Stage boundary, Cells, Maximum: printed, computed, "
                         "L2: printed, computed", rows)
    return text


def characteristic_tables() -> str:
    text = ""
    for block in reference("characteristic", "table"):
        number, scheme = int(block[0]["table"]), block[0]["scheme"]
        results = run("ldg-rk3" if scheme == "rkdg" else "characteristic",
                      f"characteristic/table_{number:02}", {})
        rows = [[row["one_over_h"], row["one_over_step"]]
                + [rounded(error, 3) for norm in ("l2", "l1")
                   for error in (row[f"printed_{norm}"], row[f"independent_{norm}"], result[norm])]
                for row, result in zip(block, results, strict=True)]
        text += markdown(f"Table {number}: {scheme.upper()}, degree {block[0]['degree']}, "
                         f"D = {block[0]['diffusivity']}", "1/h, 1/step, L2: printed, independent, "
                         "computed, L1: printed, independent, computed", rows)
    return text


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/tables", description=__doc__)
    parser.add_argument("paper", choices=["ldg_imex", "ldg_rk3", "characteristic"])
    parser.add_argument("--most-quad-cells", type=int, default=320)
    options = parser.parse_args()
    title, make = {
        "ldg_imex": ("Wang, Wang, Zhang and Shu (2015)", imex_tables),
        "ldg_rk3": ("Wang and Zhang (2013)", lambda: rk3_tables(options.most_quad_cells)),
        "characteristic": ("Wang, Wang, Al-Lawatia and Rui (2008)", characteristic_tables),
    }[options.paper]
    (ROOT / f"docs/tables/{options.paper}.md").write_text(
        f"# The tables of {title}\n\nWritten by `scripts/tables {options.paper}`. "
        "[Verification](../verification.md) explains the measures and the differences.\n" + make())


if __name__ == "__main__":
    main()
