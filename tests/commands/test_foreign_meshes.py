"""Abaqus's scopes and systems, and Exodus's elements and sides, as those formats define them."""
from pathlib import Path

import netCDF4
import numpy as np
import pytest

from plume import InputError
from plume.convert.files import read_model

SQUARE = """*Node
1, 1, 0
2, 2, 0
3, 2., 1.D0
4, 1, 1
*Element, type=DC2D4, elset=plate
1, 1, 2, 3, 4
"""
ASSEMBLY = "*Part, name=P\n{}*End Part\n*Assembly\n*Instance, name=I, part=P\n{}*End Instance\n{}"


def abaqus(text):
    Path("mesh.inp").write_text(text)
    return read_model(Path("mesh.inp"))


def middle(model, side):
    return np.mean([model.points[list(face)] for face in model.sides[side]], axis=(0, 1))


@pytest.mark.parametrize("text, second", [
    ("*System\n5, 6, 0\n" + SQUARE, (7, 6, 0)),
    ("*System\n5, 6, 0, 5, 9, 4\n" + SQUARE, (5, 8, 0)),
    ("*System\n0, 0, 0, 0, 0, 3\n1, 0, 7\n" + SQUARE, (0, 0, 2)),
    ("*System\n5, 6, 0\n*System\n" + SQUARE, (2, 0, 0)),
    ("*System\n5, 6\n" + SQUARE.replace("*Node", "*Node,\n sys=C").replace("2, 2, 0", "2, 2, 90"),
     (5, 8, 0)),
    (ASSEMBLY.format(SQUARE, "1, 0, 0\n1, 0, 0, 1, 0, 5, 90\n", ""), (1, 2, 0)),
    (ASSEMBLY.format("", "0, 3, 0\n" + SQUARE, ""), (2, 3, 0)),
    ("*Part, name=Spare\n*System\n9, 9\n" + SQUARE + "*End Part\n" + ASSEMBLY.format(SQUARE, "", ""),
     (2, 0, 0))])
def test_abaqus_places_its_nodes(text, second):
    model = abaqus(text)
    assert model.n_cells == 1
    assert model.points[model.blocks[0].nodes[0, 1]] == pytest.approx(second)


def test_abaqus_keeps_its_scopes_apart():
    model = abaqus(ASSEMBLY.format("*Nset, nset=edge\n1, 2\n" + SQUARE, "", """*Node
1, 9, 9, 9
*Nset, nset=point
1
*Nset, nset=Edge, instance=I
2, 3
*Nset, nset=left
I.1, I.4
*Nset, nset=low
I.edge
*Surface, name=top
I.plate, S3
*Material, name=steel
"""))
    assert {name: tuple(middle(model, name)[:2]) for name in model.sides} == {
        "Edge": (2, 0.5), "left": (1, 0.5), "low": (1.5, 0), "I.edge": (1.5, 0), "top": (1.5, 1)}
    assert all(word in " ".join(model.notes) for word in ("point", "*MATERIAL", "I.edge"))


def test_abaqus_lists_a_lines_middle_second():
    Path("nodes.txt").write_text("1, 0\n2, 1\n3, 2\n")
    model = abaqus("*Node, input=nodes.txt\n*Element, type=DC1D3\n1, 1,\n2, 3\n")
    assert model.points[model.blocks[0].corners[0], 0].tolist() == [0, 2]


@pytest.mark.parametrize("more, cause", [
    *((f"*{word}\n", word) for word in ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "TIE", "IMPORT")),
    ("*Elcopy, old set=plate, element shift=1, shift nodes=0, reflect\n", "REFLECT"),
    ("*Elcopy, old set=plate, element shift=1, shift nodes=4\n", "node 5"),
    ("*Node, system=S\n5, 1, 0, 0\n", "SYSTEM=S"), ("*Node\n5, <width>, 0\n", "<width>"),
    ("*Element, type=SPRINGA\n2, 1, 2\n", "SPRINGA"), ("*Element, type=S3\n2, 1, 2\n", "3 nodes"),
    ("*Surface, name=s\nplate, S5\n", "S5")])
def test_abaqus_refuses_by_name(more, cause):
    with pytest.raises(InputError, match=cause):
        abaqus(SQUARE + more)


@pytest.mark.parametrize("more, cause", [
    ("*Equation\n", "EQUATION"), ("*Surface, name=s\nplate, SPOS\n", "SPOS"),
    ("*Surface, name=s, combine=union\na, b\n", "COMBINE"), ("*Elset, elset=s\n1, 2\n", "not defined")])
def test_abaqus_warns_of_what_it_leaves_out(more, cause):
    assert cause in abaqus(SQUARE + more).warnings[0]


def exodus(points, blocks, side_sets):
    """A block is a type and its cells, and a side set has pairs of an element and a side."""
    with netCDF4.Dataset("mesh.e", "w") as file:
        def add(name, values):
            values = np.asarray(values)
            shape = [file.createDimension(f"{name}_{i}", n) for i, n in enumerate(values.shape)]
            file.createVariable(name, values.dtype, shape)[:] = values

        add("coord", np.transpose(points).astype(float))
        for key, (kind, cells) in enumerate(blocks, 1):
            add(f"connect{key}", np.add(cells, 1))
            file[f"connect{key}"].elem_type = kind
        for key, pairs in enumerate(side_sets, 1):
            add(f"elem_ss{key}", [cell for cell, _ in pairs])
            add(f"side_ss{key}", [side for _, side in pairs])
    return read_model(Path("mesh.e"))


TRIANGLE, QUAD = [(0, 0), (6, 0), (0, 6)], [(0, 0), (6, 0), (6, 6), (0, 6)]


def at(height, outline):
    return [(*corner, height) for corner in outline]


# The middles of the sides, in the order of Exodus's manual.
SHAPES = {
    "triangle": (TRIANGLE, 1, [(3, 0, 0), (3, 3, 0), (0, 3, 0)]),
    "raised triangle": (at(0, TRIANGLE), 3, [(3, 0, 0), (3, 3, 0), (0, 3, 0)]),
    "quad": (at(0, QUAD), 1, [(3, 0, 0), (6, 3, 0), (3, 6, 0), (0, 3, 0)]),
    "shell": (at(0, QUAD), 3, [(3, 0, 0), (6, 3, 0), (3, 6, 0), (0, 3, 0)]),
    "tetra": (at(0, TRIANGLE) + [(0, 0, 6)], 1, [(2, 0, 2), (2, 2, 2), (0, 2, 2), (2, 2, 0)]),
    "pyramid": (at(0, QUAD) + [(3, 3, 6)], 1, [(3, 1, 2), (5, 3, 2), (3, 5, 2), (1, 3, 2), (3, 3, 0)]),
    "wedge": (at(0, TRIANGLE) + at(6, TRIANGLE), 1,
              [(3, 0, 3), (3, 3, 3), (0, 3, 3), (2, 2, 0), (2, 2, 6)]),
    "hexahedron": (at(0, QUAD) + at(6, QUAD), 1,
                   [(3, 0, 3), (6, 3, 3), (3, 6, 3), (0, 3, 3), (3, 3, 0), (3, 3, 6)])}


@pytest.mark.parametrize("shape, kind, counts", [
    ("triangle", "TRI", (3, 4, 6, 7)), ("raised triangle", "tri", (3, 6)),
    ("raised triangle", "TRISHELL", (3, 6, 7)), ("raised triangle", "SHELL", (3, 6)),
    ("quad", "QUAD", (4, 5, 8, 9)), ("shell", "SHELL", (4, 8, 9)),
    ("tetra", "TETRA", (4, 8, 10, 14, 15)), ("pyramid", "PYRAMID", (5, 13, 14)),
    ("wedge", "WEDGE", (6, 15, 16, 18, 21)), ("hexahedron", "HEX", (8, 9, 20, 27))])
def test_exodus_numbers_the_sides_of_each_element(shape, kind, counts):
    corners, first, middles = SHAPES[shape]
    for count, name in ((count, name) for count in counts for name in (kind, f"{kind}{count}")):
        model = exodus(np.resize(corners, (count, len(corners[0]))), [(name, [range(count)])],
                       [[(1, first + i)] for i in range(len(middles))])
        assert [tuple(middle(model, side)) for side in model.sides] == middles
        assert not model.warnings


def test_exodus_from_libmesh_counts_a_triangles_edges_from_one():
    model = exodus(at(0, QUAD), [("TRI3", [(0, 1, 2), (0, 2, 3)])], [[(1, 1)], [(2, 3)]])
    assert [tuple(middle(model, side)) for side in "12"] == [(3, 0, 0), (0, 3, 0)]
    assert "libMesh" in model.warnings[0]


def test_exodus_names_what_is_no_boundary():
    model = exodus(at(0, QUAD), [("SHELL4", [range(4)])], [[(1, 1)]])
    assert not model.sides and "side set 1" in model.warnings[0]
    with pytest.raises(InputError, match="NSIDED"):
        exodus(QUAD, [("nsided", [range(4)])], [])


def test_a_shell_on_a_solid_is_a_boundary():
    model = exodus(SHAPES["hexahedron"][0], [("SHELL4", [range(4, 8)]), ("HEX8", [range(8)])],
                   [[(2, 1)], [(1, 1)]])
    assert {side: tuple(middle(model, side)) for side in model.sides} == {
        "block_1": (3, 3, 6), "1": (3, 0, 3), "2": (3, 3, 6)}
