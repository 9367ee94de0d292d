"""Fields as other programs save them, sweeps, and species across the commands."""
import json
import shutil
from pathlib import Path

import pytest
import vtk

from conftest import SOURCE, plot, run, table

CUBE = {"Dimension": 3, "Mesh/Cells": 3, "Problem/Velocity": "", "Problem/Source": "0", "Time/End": 0,
        "Problem/Exact solution": "1 + x + 2*y - z", "Problem/Initial value": "field"}
SPECIES = {"Problem/Species": "fuel, O_2", "Problem/Exact solution": "", "Problem/Initial value": "x",
           "Problem/Source": "-k*fuel*O_2", "Problem/Constants": "k=3, edge=0.5",
           "Species O_2/Initial value": "1", "Boundary conditions/Dirichlet": "all: edge",
           "Output/Probes": "0.4, 0.4", "Output/Line": "0, 0.5; 1, 0.5"}


def grid_of(cell_type, n_layers=2, order=1):
    """The unit cube with a linear scalar and a constant vector, as VTK makes it."""
    source = vtk.vtkCellTypeSource()
    source.SetCellType(cell_type)
    source.SetCellOrder(order)
    source.SetBlocksDimensions(2, 2, n_layers)
    source.Update()
    grid = source.GetOutput()
    grid.GetPointData().Initialize()
    scalar, vector = vtk.vtkFloatArray(), vtk.vtkDoubleArray()
    scalar.SetName("T")
    vector.SetName("U")
    vector.SetNumberOfComponents(3)
    for p in range(grid.GetNumberOfPoints()):
        x, y, z = (c / n for c, n in zip(grid.GetPoint(p), (2, 2, n_layers)))
        grid.GetPoints().SetPoint(p, x, y, z)
        scalar.InsertNextValue(1 + x + 2 * y - z)
    for _ in range(grid.GetNumberOfCells()):
        vector.InsertNextTuple3(1, 0.5, 0)
    grid.GetPointData().AddArray(scalar)
    grid.GetCellData().AddArray(vector)
    return grid


def save(grid, *options, writer=vtk.vtkXMLUnstructuredGridWriter, name="field.vtu"):
    output = writer()
    output.SetFileName(name)
    output.SetInputData(grid)
    for option in options:
        getattr(output, option)()
    assert output.Write()


def error(keys):
    run("ldg-imex", "case.prm", keys=keys)
    return float(table("output/errors.csv")[0]["linf"])


@pytest.mark.parametrize("cell_type, order, options", [
    (vtk.VTK_HEXAHEDRON, 1, ["SetDataModeToAscii"]),
    (vtk.VTK_TETRA, 1, ["SetDataModeToBinary", "SetCompressorTypeToNone"]),
    (vtk.VTK_WEDGE, 1, ["SetDataModeToBinary", "SetHeaderTypeToUInt64"]),
    (vtk.VTK_PYRAMID, 1, ["EncodeAppendedDataOff", "SetCompressorTypeToNone"]),
    (vtk.VTK_QUADRATIC_TETRA, 1, ["EncodeAppendedDataOff", "SetByteOrderToBigEndian"]),
    (vtk.VTK_LAGRANGE_HEXAHEDRON, 3, [])])
def test_each_encoding_and_cell_serves_as_field_and_mesh(cell_type, order, options):
    save(grid_of(cell_type, order=order), *options)
    assert error({**CUBE, "Problem/Data": "field: field.vtu, T"}) < 1e-5
    assert error({**CUBE, "Problem/Data": "field: field.vtu, T", "Mesh/File": "field.vtu",
                  "Mesh/Scale": 1e-3, "Problem/Exact solution": "1 + 1000*(x + 2*y - z)"}) < 1e-5


def test_one_layer_serves_a_plane_run():
    save(grid_of(vtk.VTK_WEDGE, n_layers=1), writer=vtk.vtkXMLPUnstructuredGridWriter, name="flow.pvtu")
    plain = {"Problem/Source": "0", "Problem/Diffusivity": "0",
             "Problem/Exact solution": "0.5 + (x - t) + 2*(y - t/2)"}
    assert error({**plain, "Problem/Data": "T: flow.pvtu; wind: flow.pvtu, U", "Mesh/File": "flow.pvtu",
                  "Problem/Initial value": "T", "Problem/Velocity": "wind"}) < 1e-6


def test_bad_fields_are_refused_by_name():
    def refusal(data, **more):
        return run("ldg-imex", "case.prm", status=2, keys={**CUBE, "Problem/Data": data, **more}).stderr

    save(grid_of(vtk.VTK_HEXAHEDRON), "SetDataModeToBinary")
    assert "It has: T, U" in refusal("field: field.vtu")
    assert "more than one cell thick" in refusal("field: field.vtu, T", Dimension=2)
    text = Path("field.vtu").read_text()
    Path("cut.vtu").write_text(text[:len(text) // 2])
    assert "cut.vtu: it is damaged" in refusal("field: cut.vtu, T")
    Path("packed.vtu").write_text(text.replace("vtkZLibDataCompressor", "vtkZstdDataCompressor"))
    assert "packed by vtkZstd" in refusal("field: packed.vtu, T")


def test_data_in_the_output_directory_is_an_input():
    run("ldg-imex", "case.prm", ranks=2)
    keys = {"Problem/Data": "old: output/solution-0001.pvtu", "Problem/Initial value": "old",
            "Time/Start": 0.1, "Time/End": 0.2}
    assert "input" in run("ldg-imex", "case.prm", keys=keys, status=2, ranks=2).stderr
    run("ldg-imex", "case.prm", keys={**keys, "Output/Directory": "second"})
    run("ldg-imex", "second/parameters.prm", keys={"Output/Directory": "third"})
    assert table("third/errors.csv") == table("second/errors.csv")
    assert float(table("third/errors.csv")[0]["l2"]) < 0.01


def test_species_in_every_file_and_picture():
    run("ldg-imex", "case.prm", "--verify", keys={**SPECIES, "Study/Constants": "k = 1, 10"})
    assert [row["k"] for row in table("output/study.csv")] == ["1", "10"]
    assert table("output/study.csv")[1]["probe_0_O_2"] == table("output/probes.csv")[-1]["probe_0_O_2"]
    assert list(table("output/line.csv")[0])[-2:] == ["fuel", "O_2"]
    assert {"mass_fuel", "flux_left_O_2"} < {row["quantity"] for row in table("output/verification.csv")}
    assert len(plot("output", "--species", "O_2").stdout.split()) == 5
    assert "fuel, O_2" in plot("output", "--species", "u").stderr

    first = table("output/study.csv")[0]["mass_fuel"]
    run("ldg-imex", "output/parameters.prm", "--constant", "k=1",
        keys={"Study/Constants": "", "Output/Directory": "again"})
    assert table("again/history.csv")[-1]["mass_fuel"] == first
    assert "kk" in run("ldg-imex", "case.prm", "--constant", "kk=1", keys=SPECIES, status=2).stderr


def test_species_in_json_and_xml():
    case = {"Dimension": 1, "Problem": {"Species": "a, O_2", "Initial value": 1},
            "Species O_2": {"Source": "2*a"}}
    Path("case.json").write_text(json.dumps(case))
    Path("case.xml").write_text(
        "<ParameterHandler><Problem><Species>a, O_2</Species><Initial_value>1</Initial_value></Problem>"
        "<Species_20O_5f2><Source>2*a</Source></Species_20O_5f2></ParameterHandler>")
    for name in ("case.json", "case.xml"):
        run("ldg-rk3", name)
        assert float(table("output/history.csv")[-1]["mass_O_2"]) == pytest.approx(3)


def test_species_resume_on_other_ranks():
    keys = {**SPECIES, "Time/Step": 0.005, "Adaptivity/Levels": 1, "Output/Checkpoint interval": 5}
    run("ldg-imex", "case.prm", keys={**keys, "Output/Directory": "whole"})
    run("ldg-imex", "case.prm", keys={**keys, "Time/End": 0.035})
    changed = {**keys, "Species fuel/Diffusivity": 1}
    assert "Species fuel" in run("ldg-imex", "case.prm", "--resume", keys=changed, status=2).stderr
    run("ldg-imex", "case.prm", "--resume", keys=keys, ranks=2)
    for name, value in table("whole/history.csv")[-1].items():
        assert float(table("output/history.csv")[-1][name]) == pytest.approx(float(value), abs=1e-9)


def test_a_stored_checkpoint_with_species_resumes():
    stored = SOURCE / "tests/stored"
    Path("output").mkdir()
    shutil.copy(stored / "format_1_species.plume", "output/checkpoint.plume")
    result = run("ldg-imex", stored / "format_1_species.prm", "--resume", keys={"Time/End": 1})
    assert "resumed at" in result.stderr
    errors = table("output/errors.csv")[0]
    assert max(float(errors["linf_a"]), float(errors["linf_b"])) < 1e-3
