"""Meshes of other formats keep their names. Each is a wall of brick and wool."""
import subprocess
from pathlib import Path

import meshio
import netCDF4
import numpy as np
import pytest

from conftest import BUILD, run, table
import plume

# Three hexahedra along x. The last is the wool.
POINTS = np.array([(x, y, z) for x in (0, 0.1, 0.3, 0.4) for y, z in ((0, 0), (1, 0), (1, 2),
                                                                      (0, 2))], float)
CELLS = np.array([np.array([0, 4, 5, 1, 3, 7, 6, 2]) + 4 * i for i in range(3)])
WALL = {"Dimension": 3, "Problem/Diffusivity": 1.5, "Problem/Region diffusivity": "wool: 0.04",
        "Time/Steady": "true", "Boundary conditions/Dirichlet": "inside: 20; outside: -5",
        "Boundary conditions/Neumann": "all: 0"}
HEAT_FLOW = 2 * 25 / (0.3 / 1.5 + 0.1 / 0.04)


def convert(*arguments, status=0):
    result = subprocess.run([BUILD / "bin/plume-convert", *arguments], capture_output=True, text=True)
    assert result.returncode == status and "Traceback" not in result.stderr, result.stderr
    return result.stderr


def write_abaqus(newline="\n", case=str):
    nodes = "".join(f"{10 * i + 1}, {x}, {y}, {z}\n" for i, (x, y, z) in enumerate(POINTS))
    cells = [f"{7 + i}, " + ", ".join(str(10 * node + 1) for node in cell) for i,
             cell in enumerate(CELLS)]
    Path("nodes.txt").write_text(nodes)
    Path("wall.inp").write_bytes(f"""*Heading
** As Abaqus/CAE writes a model
{case('*Part')}, name=Wall
{case('*Node')}
*Include, input=nodes.txt
{case('*Element, type=DC3D8')}
{cells[0]}
{case('*Element, type=DC3D8, elset')}=brick
{cells[1]}
{case('*Element, type=C3D8T, elset')}=wool
{cells[2]}
{case('*Elset, elset')}=BRICK
7,
{case('*Elset, generate, elset')}=Set-1
7, 9
*End Part
*Assembly, name=Assembly
*Instance, name=Wall-1, part=Wall
*End Instance
{case('*Nset, instance=Wall-1, generate, nset')}=inside
1, 31, 10
*Elset, elset=_outside_S4, internal, instance=Wall-1
9,
{case('*Surface, type=ELEMENT, name')}=outside
_outside_S4, {case('S4')}
*End Assembly
""".replace("\n", newline).encode())
    return "wall.inp"


def write_exodus():
    with netCDF4.Dataset("wall.e", "w", format="NETCDF3_64BIT_OFFSET") as file:
        def add(name, values, kind):
            values = np.asarray(values)
            for n in values.shape:
                if f"n{n}" not in file.dimensions:
                    file.createDimension(f"n{n}", n)
            file.createVariable(name, kind, [f"n{n}" for n in values.shape])[:] = values

        file.createDimension("num_nodes", len(POINTS))
        for name, values in {"coordx": POINTS[:, 0], "coordy": POINTS[:, 1], "coordz": POINTS[:, 2],
                             "time_whole": [0, 10], "vals_nod_var1": [0 * POINTS[:, 0], POINTS[:, 0]],
                             "vals_elem_var1eb2": [[5], [5]]}.items():
            add(name, values, "f8")
        for name, values in {"connect1": CELLS[:2] + 1, "connect2": CELLS[2:] + 1, "eb_prop1": [10, 20],
                             "ss_prop1": [4], "elem_ss1": [3], "side_ss1": [2], "ns_prop1": [4],
                             "node_ns1": [1, 2, 3, 4]}.items():
            add(name, values, "i4")
        for name, names in {"eb_names": ["", "wool"], "ss_names": ["outside"], "ns_names": ["inside"],
                            "name_nod_var": ["T"], "name_elem_var": ["heat"]}.items():
            add(name, np.array(names, "S33").view("S1").reshape(-1, 33), "S1")
        file["connect1"].elem_type = file["connect2"].elem_type = "HEX8"
    return "wall.e"


def write_xdmf():
    meshio.write_points_cells(
        "wall.xdmf", POINTS, [("quad", [[0, 1, 2, 3], [12, 13, 14, 15]]), ("hexahedron", CELLS)],
        cell_data={"gmsh:physical": [[1, 2], [1, 1, 2]]})
    names = "".join(f'<map key="{name}" dim="{dim}">{number}</map>' for name, dim, number in (
        ("inside", 2, 1), ("outside", 2, 2), ("brick", 3, 1), ("wool", 3, 2)))
    text = Path("wall.xdmf").read_text()
    Path("wall.xdmf").write_text(text.replace(
        "</Grid>", f"<Information><![CDATA[<main>{names}</main>]]></Information></Grid>"))
    return "wall.xdmf"


@pytest.mark.parametrize("write", [write_abaqus, lambda: write_abaqus("\r\n", str.lower), write_exodus,
                                   write_xdmf])
def test_names_come_through_the_command_and_through_python(write):
    name = write()
    Path("wall.prm").write_text("")
    refusal = run("ldg-imex", "wall.prm", keys={**WALL, "Mesh/File": name}, status=2).stderr
    assert f"plume-convert {name}" in refusal
    assert "wool" in convert(name)
    run("ldg-imex", "wall.prm", keys={**WALL, "Mesh/File": "wall.msh"}, ranks=2)
    assert float(table("output/history.csv")[-1]["flux_outside"]) == pytest.approx(HEAT_FLOW, rel=1e-9)
    found = plume.Case().update({**WALL, "Mesh/File": name}).run()
    assert found.history["flux_outside"][-1] == pytest.approx(HEAT_FLOW, rel=1e-9)


def test_numbers_and_facets_of_fenics():
    meshio.write_points_cells("wall.xdmf", POINTS, [("hexahedron", CELLS)], cell_data={"f": [[1, 1, 2]]})
    meshio.write_points_cells("sides.xdmf", POINTS, [("quad", [[0, 1, 2, 3], [12, 13, 14, 15]])],
                              cell_data={"f": [[5, 6]]})
    convert("wall.xdmf", "--facets", "sides.xdmf")
    found = plume.Case().update({**WALL, "Mesh/File": "wall.msh",
                                 "Problem/Region diffusivity": "2: 0.04",
                                 "Boundary conditions/Dirichlet": "5: 20; 6: -5"}).run()
    assert found.history["flux_6"][-1] == pytest.approx(HEAT_FLOW, rel=1e-9)


def write_xdmf_series():
    with meshio.xdmf.TimeSeriesWriter("series.xdmf") as writer:
        writer.write_points_cells(POINTS, [("hexahedron", CELLS)])
        for time in (0, 10):
            writer.write_data(time, point_data={"T": POINTS[:, 0] * time / 10})
    return "series.xdmf"


@pytest.mark.parametrize("write", [write_exodus, write_xdmf_series])
def test_fields_keep_their_times(write):
    name = write()
    found = plume.Case().update({
        "Dimension": 3, "Mesh/File": name, "Mesh/Scale": 2, "Problem/Data": f"T: {name}",
        "Time/Start": 4,
        "Time/End": 4, "Problem/Initial value": "T"}).run()
    assert found.sample([0.5, 1, 1]) == pytest.approx(0.4 * 0.25, rel=1e-9)


@pytest.mark.parametrize("kind, corners, edges, volume", [
    ("tetra10", [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)], "01 12 20 03 13 23", 1 / 6),
    ("hexahedron20", POINTS[CELLS[0]], "01 12 23 30 45 56 67 74 04 15 26 37", 0.2)])
def test_quadratic_cells_keep_their_nodes(kind, corners, edges, volume):
    points = np.array([*corners, *(np.add(corners[int(a)], corners[int(b)]) / 2 for a,
                                   b in edges.split())])
    # A shear keeps the volume.
    points[:, 0] += 0.2 * points[:, 2] ** 2
    case = plume.Case().set_mesh(meshio.Mesh(points, [(kind, [np.arange(len(points))])]))
    found = case.update({"Problem/Initial value": "x", "Time/End": 0}).run()
    mean = 0.25 + 0.2 / 10 if kind == "tetra10" else 0.05 + 0.2 * 4 / 3
    assert found.history["mass"][0] == pytest.approx(volume * mean, rel=1e-6)


def test_it_loses_nothing_and_names_the_cause():
    name = write_abaqus()
    Path("wall.msh").write_text("mine")
    assert "--overwrite" in convert(name, status=2) and Path("wall.msh").read_text() == "mine"
    convert(name, "--overwrite")
    Path(name).write_text(Path(name).read_text().replace("*End Instance", "*Ncopy\n*End Instance"))
    assert "*NCOPY" in convert(name, "other", status=2)
    for broken in ("broken.e", "broken.xdmf", "broken.inp", "broken.vtu"):
        Path(broken).write_text("*no mesh")
        assert broken in convert(broken, status=2)
    assert "absent.exo" in convert("absent.exo", status=2)
    assert not list(Path().glob("other*")) and not list(Path().glob(".plume*"))
