import random
from pathlib import Path
from xml.etree import ElementTree

import pytest
from PIL import Image
from vtkmodules.vtkCommonCore import reference
from vtkmodules.vtkIOXML import vtkXMLGenericDataObjectReader

from conftest import SOURCE, plot, run
from plume.plot import files, surfaces
from plume.plot.pictures import draw


@pytest.mark.parametrize("dimension, cells, degree, ranks", [
    (1, "hypercube", 4, 1), (2, "hypercube", 3, 3), (3, "hypercube", 3, 1),
    (2, "simplex", 5, 1), (3, "simplex", 2, 2), (3, "simplex", 5, 1)])
def test_vtk_reads_the_polynomial_back(dimension, cells, degree, ranks):
    """Between the nodes, VTK's interpolation is right only if their order is."""
    linear = "+".join(["0.1", "x", "y/2", "z/3"][:dimension + 1])
    run("ldg-imex", "case.prm", ranks=ranks, keys={
        "Dimension": dimension, "Problem/Velocity": "", "Time/End": 0, "Mesh/Cells": 2,
        "Mesh/Cell type": cells, "Discretization/Degree": degree,
        "Problem/Exact solution": f"({linear})^{degree}"})
    reader = vtkXMLGenericDataObjectReader()
    reader.SetFileName("output/" + ElementTree.parse("output/solution.pvd").find("*/*").get("file"))
    reader.Update()
    grid = reader.GetOutput()
    simplices = [1, 2, 6][dimension - 1] if cells == "simplex" else 1
    assert grid.GetNumberOfCells() == 2 ** dimension * simplices
    u = grid.GetPointData().GetArray("u")
    places = random.Random(1)
    for index in range(grid.GetNumberOfCells()):
        cell = grid.GetCell(index)
        assert "Lagrange" in cell.GetClassName()
        x, weights = [0.0] * 3, [0.0] * cell.GetNumberOfPoints()
        cell.EvaluateLocation(reference(0), [places.uniform(0, 0.33) for _ in x], x, weights)
        value = sum(w * u.GetValue(cell.GetPointId(i)) for i, w in enumerate(weights))
        assert value == pytest.approx((0.1 + x[0] + x[1] / 2 + x[2] / 3) ** degree, abs=1e-10)


@pytest.mark.parametrize("keys, suffix, magic", [
    ({"Output/Probes": "0.5, 0.5", "Output/Line": "0, 0; 1, 1"}, "png", b"\x89PNG"),
    ({"Dimension": 1, "Problem/Velocity": 1, "Problem/Exact solution": "sin(x-t)",
      "Output/Probes": "0.5", "Output/Line": "0; 1"}, "pdf", b"%PDF")])
def test_plot_draws_all_there_is(keys, suffix, magic):
    run("ldg-imex", "case.prm", ranks=2, keys={**keys, "Study/Cells": "2, 4"})
    assert plot("output", "--format", suffix).returncode == 0
    for name in ("convergence", "history", "probes", "line", "solution"):
        assert Path(f"output/{name}.{suffix}").read_bytes().startswith(magic)


def test_plot_names_what_is_wrong():
    result = plot("nowhere")
    assert result.returncode == 2 and "nowhere" in result.stderr
    Path("history.csv").write_text("step,time\n0,zero\n")
    result = plot(".")
    assert result.returncode == 2 and "history.csv" in result.stderr


def test_plot_draws_names_as_typed():
    run("ldg-imex", SOURCE / "tests/cases/files/dollar_in_name.prm")
    result = plot("output")
    assert result.returncode == 0 and Path("output/history.png").exists(), result.stderr


@pytest.mark.parametrize("suffix", ["png", "pdf"])
def test_plot_replaces_only_its_own_pictures(suffix):
    run("ldg-imex", "case.prm")
    assert plot("output", "--format", suffix).returncode == 0
    assert plot("output", "--format", suffix).returncode == 0
    Path(f"output/history.{suffix}").write_text("mine")
    result = plot("output", "--format", suffix)
    assert result.returncode == 2 and f"history.{suffix}" in result.stderr
    run("ldg-imex", "case.prm")
    assert Path(f"output/history.{suffix}").read_text() == "mine"
    assert not Path(f"output/solution.{suffix}").exists()


@pytest.mark.parametrize("cells", ["hypercube", "simplex"])
def test_a_slice_has_the_polynomials_values(cells):
    run("ldg-imex", "case.prm", keys={
        "Dimension": 3, "Problem/Velocity": "", "Time/End": 0, "Mesh/Cells": 3, "Mesh/Cell type": cells,
        "Mesh/Perturbation": 0.2, "Problem/Exact solution": "x*y + z^2"})
    surface = surfaces.slice_of(*files.read_cells(Path("output/solution-0000.vtu"), "u"), 1, 0.4)
    x, z = surface.points[:, :, 0], surface.points[:, :, 1]
    assert surface.values == pytest.approx(0.4 * x + z**2, abs=1e-6)
    a, b, c = (surface.points[:, surface.pattern[:, i]] for i in range(3))
    areas = abs((b - a)[..., 0] * (c - a)[..., 1] - (b - a)[..., 1] * (c - a)[..., 0]) / 2
    assert areas.sum() == pytest.approx(1)
    assert plot("output", "--mesh", "--contours").returncode == 0
    assert "outside the mesh" in plot("output", "--slice", "z=2").stderr


def test_each_option_changes_the_picture():
    run("ldg-imex", "case.prm", keys={"Output/Interval": 0.05})
    pictures = set()
    for options in ([], ["--log"], ["--mesh"], ["--contours", "3"], ["--time", "0.04", "--animate"]):
        assert plot("output", *options).returncode == 0
        pictures.add(Path("output/solution.png").read_bytes())
    assert len(pictures) == 5 and Image.open("output/solution.gif").n_frames == 3
    run("ldg-imex", "case.prm")
    assert not Path("output/solution.gif").exists()


def test_plot_draws_results_and_a_fit():
    run("ldg-imex", SOURCE / "parameter_files/examples/tracer_column.prm")
    plot("output")
    assert all(Image.open(f"output/{name}.png").width > 500 for name in ("results", "fit"))


def test_plot_draws_paths_zones_the_water_table_and_the_budget():
    cases = SOURCE / "tests" / "cases" / "site"
    run("ldg-imex", cases / "paths.prm")
    axes = draw(Path("output"), "solution", False, species="head").axes[0]
    assert [line.get_gid() for line in axes.lines if line.get_gid()] == ["path", "path", "zone"]
    budget = draw(Path("output"), "budget", False).axes[0]
    ways = [label.get_text() for label in budget.get_yticklabels()]
    assert "water_wells" in ways and "water_recharge" not in ways
    run("ldg-imex", cases / "dupuit.prm")
    axes = draw(Path("output"), "solution", False, species="head", contours=0).axes[0]
    heights = axes.collections[-1].get_paths()[0].vertices[:, 1]
    assert heights.max() == pytest.approx(27 ** 0.5, abs=0.02)
