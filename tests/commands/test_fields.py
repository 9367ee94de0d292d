"""One field in many cell types and encodings, as VTK itself writes them."""
import itertools
import math
import random

import pytest
import vtk

from conftest import run, table

LINEAR = "1 + x + 2*y - z"
QUADRATIC = "1 + x*y + 2*y^2 - z*x + z^2"
PLAIN = {"Mesh/Cells": 3, "Problem/Velocity": "", "Problem/Source": "0", "Time/End": 0,
         "Problem/Initial value": "field", "Problem/Data": "field: field.vtu"}
ENCODINGS = [["SetDataModeToAscii", "SetDataModeToBinary", "SetDataModeToAppended"],
             [f"SetCompressorTypeTo{name}" for name in ("None", "ZLib", "LZ4", "LZMA")],
             ["SetHeaderTypeToUInt32", "SetHeaderTypeToUInt64"],
             ["SetByteOrderToBigEndian", "SetByteOrderToLittleEndian"],
             ["EncodeAppendedDataOn", "EncodeAppendedDataOff"]]


def grid_of(cells):
    """From pairs of a type and its points, or a polyhedron's faces."""
    grid, numbers = vtk.vtkUnstructuredGrid(), {}
    grid.SetPoints(vtk.vtkPoints())
    grid.GetPoints().SetDataTypeToDouble()

    def ids(points):
        for point in points:
            if point not in numbers:
                numbers[point] = grid.GetPoints().InsertNextPoint(*point, *[0] * (3 - len(point)))
        return [numbers[point] for point in points]

    for kind, points in cells:
        stream = ids(points) if kind != vtk.VTK_POLYHEDRON else [
            len(points), *(n for face in points for n in (len(face), *ids(face)))]
        id_list = vtk.vtkIdList()
        for n in stream:
            id_list.InsertNextId(n)
        grid.InsertNextCell(kind, id_list)
    return grid


def blocks_of(kind, order=2):
    source = vtk.vtkCellTypeSource()
    source.SetCellType(kind)
    source.SetCellOrder(order)
    source.SetOutputPrecision(vtk.vtkAlgorithm.DOUBLE_PRECISION)
    source.Update()
    grid = source.GetOutput()
    grid.GetPointData().Initialize()
    return grid


def prism(polygon):
    sides = [[(*a, 0), (*b, 0), (*b, 1), (*a, 1)] for a, b in zip(polygon, polygon[1:] + polygon[:1])]
    return vtk.VTK_POLYHEDRON, [[(*p, 0) for p in polygon], [(*p, 1) for p in polygon], *sides]


def brick(low, high):
    sides = list(zip(low, high))
    kind = {2: vtk.VTK_PIXEL, 3: vtk.VTK_VOXEL}[len(low)]
    return kind, [p[::-1] for p in itertools.product(*sides[::-1])]


def with_hanging_nodes(dim):
    small = [brick((0.5, *low), (1, *(c + 0.5 for c in low)))
             for low in itertools.product((0, 0.5), repeat=dim - 1)]
    return grid_of([brick((0,) * dim, (0.5,) + (1,) * (dim - 1)), *small])


def add_array(data, name, values, kind=vtk.vtkDoubleArray):
    array = kind()
    array.SetName(name)
    for value in values:
        array.InsertNextValue(value)
    data.AddArray(array)


def save(grid, options=()):
    writer = vtk.vtkXMLUnstructuredGridWriter()
    writer.SetFileName("field.vtu")
    writer.SetInputData(grid)
    for option in options:
        getattr(writer, option)()
    assert writer.Write()


ELL = [(1, 0.5), (0.5, 0.5), (0.5, 1), (0, 1), (0, 0), (1, 0)]
NOOK = [(0.5, 0.5), (1, 0.5), (1, 1), (0.5, 1)]
GRIDS = {
    "polyline": (1, LINEAR, lambda: grid_of([(vtk.VTK_POLY_LINE, [(0,), (0.3,), (0.4,), (1,)])])),
    "concave polygon": (2, LINEAR, lambda: grid_of([(vtk.VTK_POLYGON, ELL), (vtk.VTK_QUAD, NOOK)])),
    "strip": (2, LINEAR, lambda: grid_of([(vtk.VTK_TRIANGLE_STRIP, [(0, 0), (1, 0), (0, 1), (1, 1)])])),
    "hanging in 2D": (2, LINEAR, lambda: with_hanging_nodes(2)),
    "hanging in 3D": (3, LINEAR, lambda: with_hanging_nodes(3)),
    "polyhedra": (3, LINEAR, lambda: grid_of([prism(ELL), prism(NOOK)])),
    "a layer of polyhedra": (2, LINEAR, lambda: grid_of([prism(ELL), prism(NOOK)])),
    **{name: (dim, QUADRATIC, lambda name=name: blocks_of(getattr(vtk, f"VTK_{name}")))
       for dim, names in [(2, ["QUADRATIC_TRIANGLE", "QUADRATIC_QUAD", "LAGRANGE_QUADRILATERAL"]),
                          (3, ["QUADRATIC_HEXAHEDRON", "QUADRATIC_WEDGE", "QUADRATIC_PYRAMID",
                               "LAGRANGE_WEDGE", "LAGRANGE_TETRAHEDRON"])] for name in names}}


@pytest.mark.parametrize("name", GRIDS)
def test_one_field_in_any_cells_and_encoding(name):
    dim, formula, make = GRIDS[name]
    formula = formula.replace("z", "z" if dim > 2 else "0").replace("y", "y" if dim > 1 else "0")
    grid = make()
    add_array(grid.GetPointData(), "field", [
        eval(formula.replace("^", "**"), dict(zip("xyz", grid.GetPoint(p))))
        for p in range(grid.GetNumberOfPoints())])
    seeded = random.Random(name)
    keys = {**PLAIN, "Dimension": dim, "Problem/Exact solution": formula}
    save(grid, map(seeded.choice, ENCODINGS))
    run("ldg-imex", "case.prm", keys=keys)
    assert float(table("output/errors.csv")[0]["linf"]) < 1e-8

    # As a mesh it is the unit cube, with no wall inside: u = 1 - x carries a unit flux.
    save(grid, map(seeded.choice, ENCODINGS))
    result = run("ldg-imex", "case.prm", keys={
        **keys, "Mesh/File": "field.vtu", "Mesh/Named boundaries": "hot: x < 1e-9; cold: x > 1 - 1e-9",
        "Boundary conditions/Dirichlet": "hot: 1; cold: 0", "Boundary conditions/Neumann": "all: 0",
        "Problem/Diffusivity": 1, "Time/Steady": "true", "Mesh/Cells": 16})
    assert "warning" not in result.stderr
    last = table("output/history.csv")[-1]
    assert (float(last["flux_cold"]), float(last["mass"])) == pytest.approx((1, 0.5), abs=1e-8)


def mass_of(cells, values, ghosts=None):
    grid = grid_of(cells)
    add_array(grid.GetCellData(), "field", values)
    if ghosts:
        add_array(grid.GetCellData(), "vtkGhostType", ghosts, vtk.vtkUnsignedCharArray)
    save(grid)
    said = run("ldg-imex", "case.prm", keys={**PLAIN, "Mesh/Cells": 4}).stderr
    return float(table("output/history.csv")[-1]["mass"]), said


def test_cells_that_do_not_count():
    halves = [brick((0, 0), (0.5, 1)), brick((0.5, 0), (1, 1))]
    assert mass_of([halves[1], *halves], [99, 2, 4], ghosts=[1, 0, 0])[0] == pytest.approx(3)
    mass, said = mass_of([*halves, brick((1, 0), (2, 1))], [2, 4, math.nan])
    assert mass == pytest.approx(3) and "1 cell without values" in said and "warning" not in said
    assert "reaches beyond the data" in mass_of(halves, [2, math.nan])[1]
    assert mass_of([(vtk.VTK_POLYGON, ELL), (vtk.VTK_QUAD, NOOK)], [1, 5])[0] == pytest.approx(2)


def test_what_cannot_be_read_is_refused_by_name():
    for kind, order, cause in [(vtk.VTK_LAGRANGE_WEDGE, 3, "40 nodes"),
                               (vtk.VTK_BEZIER_TETRAHEDRON, 2, "Bezier")]:
        grid = blocks_of(kind, order)
        add_array(grid.GetCellData(), "field", [1] * grid.GetNumberOfCells())
        save(grid)
        assert cause in run("ldg-imex", "case.prm", keys={**PLAIN, "Dimension": 3}, status=2).stderr
    save(grid_of([brick((0, 0, 0), (1, 1, 1)), brick((1, 0.3, 0.2), (2, 0.6, 0.7))]))
    keys = {**PLAIN, "Dimension": 3, "Mesh/File": "field.vtu", "Problem/Data": "",
            "Problem/Initial value": 0}
    assert "without sharing faces" in run("ldg-imex", "case.prm", keys=keys, status=2).stderr
