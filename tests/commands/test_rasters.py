"""One field, as GDAL, xarray, netCDF4, VTK and meshio write it, gives one result."""
from pathlib import Path

import cftime
import meshio
import netCDF4
import numpy as np
import pytest
import xarray
from osgeo import gdal
from vtkmodules import vtkCommonDataModel as models, vtkIOLegacy as legacy, vtkIOXML as xml
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkPoints

from conftest import APPLICATIONS, run, table
import plume

gdal.UseExceptions()
# VTK's legacy writer keeps six digits of an origin.
WEST, SOUTH, SIZE = 512000, 403000, 10
X, Y = WEST + SIZE * (np.arange(20) + 0.5), SOUTH + SIZE * (np.arange(18) + 0.5)
# Rows run from the south. Each format holds these values exactly.
FIELD = np.random.default_rng(1).integers(0, 200, (len(Y), len(X))) / 4 + 3
POINTS = np.random.default_rng(2).uniform((X[0], Y[0]), (X[-1], Y[-1]), (40, 2))


def sampled(entry, lower=(X[0], Y[0]), upper=(X[-1], Y[-1]), cells=(19, 17), points=POINTS, **keys):
    """Q1 on the raster's own lines holds it exactly."""
    return plume.Case().update({
        "Problem/Data": f"f: {entry}", "Problem/Initial value": "f", "Time/End": 0, "Mesh/Cells": cells,
        "Mesh/Lower corner": lower, "Mesh/Upper corner": upper, "Discretization/Element": "Q",
        "Discretization/Degree": 1, **keys}).run().sample(points)


def bilinear(values=FIELD):
    along_x = np.array([np.interp(POINTS[:, 0], X, row) for row in values])
    return [np.interp(y, Y, column) for y, column in zip(POINTS[:, 1], along_x.T)]


def by_gdal(name, driver="GTiff", kind="Float64", options=(), values=FIELD, is_point=False, n_bands=1,
            code=None, turn=0):
    raster = gdal.GetDriverByName("MEM").Create("", len(X), len(Y), n_bands,
                                                gdal.GetDataTypeByName(kind))
    raster.SetGeoTransform([WEST, SIZE, turn, SOUTH + SIZE * len(Y), 0, -SIZE])
    raster.SetProjection('LOCAL_CS["site",UNIT["metre",1]]')
    raster.SetMetadataItem("AREA_OR_POINT", "Point" if is_point else "Area")
    band = raster.GetRasterBand(n_bands)
    band.SetDescription("f")
    if "Int" in kind or kind == "Byte":
        band.SetScale(0.25), band.SetOffset(3)
        values = (values - 3) * 4
    if code is not None:
        band.SetNoDataValue(code)
    band.WriteArray(np.nan_to_num(values[::-1], nan=code if code is not None else np.nan))
    gdal.GetDriverByName(driver).CreateCopy(name, raster, options=list(options))
    return name


def by_xarray(name, order=("y", "x"), flips=False, encoding=None, values=FIELD, **options):
    data = xarray.Dataset({"k": (("y", "x"), values)}, {"x": X, "y": Y}).transpose(*order)
    (data.isel(y=slice(None, None, -1)) if flips else data).to_netcdf(
        name, encoding={"k": encoding or {}}, **options)
    return name


def by_netcdf4(name):
    with netCDF4.Dataset(name, "w", format="NETCDF3_64BIT_OFFSET") as file:
        for axis, values, label in (("col", X, "X"), ("row", Y, "Y"), ("layer", [1], "Z")):
            file.createDimension(axis, len(values))
            file.createVariable(axis, "f8", axis)[:] = values
            file[axis].axis = label
        file.createVariable("crs", "i4")
        file.createVariable("other", "f4", ("row", "col"))
        packed = file.createVariable("f", "i1", ("layer", "row", "col"))
        packed.setncatts({"_Unsigned": "true", "scale_factor": 0.25, "add_offset": 3.})
        packed.set_auto_maskandscale(False)
        packed[0] = ((FIELD - 3) * 4).astype("u1").view("i1")
    return name


def lattice(kind, x, y):
    if kind == "image":
        grid = models.vtkImageData()
        grid.SetExtent(3, len(x) + 2, 0, len(y) - 1, 0, 0)
        grid.SetOrigin(x[0] - 3 * SIZE, y[0], 0), grid.SetSpacing(SIZE, SIZE, 1)
    elif kind == "rectilinear":
        grid = models.vtkRectilinearGrid()
        grid.SetDimensions(len(x), len(y), 1)
        grid.SetXCoordinates(numpy_to_vtk(x, deep=True)), grid.SetYCoordinates(numpy_to_vtk(y,
                                                                                            deep=True))
    else:
        grid, points = models.vtkStructuredGrid(), vtkPoints()
        grid.SetDimensions(len(x), len(y), 1)
        points.SetData(numpy_to_vtk(np.array([(a, b, 0) for b in y for a in x]), deep=True))
        grid.SetPoints(points)
    return grid


def by_vtk(name, kind, mode, on_cells=False, values=FIELD):
    x, y = (np.append(axis, axis[-1] + SIZE) - SIZE / 2 if on_cells else axis for axis in (X, Y))
    grid = lattice(kind, x, y)
    array = numpy_to_vtk(values.ravel(), deep=True)
    array.SetName("hydraulic conductivity")
    array.GetRange(-1)
    (grid.GetCellData() if on_cells else grid.GetPointData()).SetScalars(array)
    writer = (legacy.vtkDataSetWriter() if name.endswith("vtk") else
              {"image": xml.vtkXMLImageDataWriter, "rectilinear": xml.vtkXMLRectilinearGridWriter,
               "structured": xml.vtkXMLStructuredGridWriter}[kind]())
    getattr(writer, f"SetFileTypeTo{mode}" if name.endswith("vtk") else f"SetDataModeTo{mode}")()
    writer.SetInputData(grid), writer.SetFileName(name), writer.Write()
    return name


def by_meshio(name, **options):
    firsts = np.array([j * len(X) + i for j in range(len(Y) - 1) for i in range(len(X) - 1)])
    meshio.write_points_cells(name, [(x, y, 0) for y in Y for x in X],
                              [("quad", firsts[:, None] + [0, 1, len(X) + 1, len(X)])],
                              point_data={"f": FIELD.ravel()}, **options)
    return name


def by_hand(name, encoding):
    rows = "\r\n".join("\t".join(f"{value}".replace(".", ",") for value in row) for row in FIELD[::-1])
    Path(name).write_bytes((f"NCOLS {len(X)}\r\nNROWS {len(Y)}\r\nXLLCENTER {X[0]:.0f}\r\n"
                            f"YLLCENTER {Y[0]:.0f}\r\nCELLSIZE 10,0\r\n{rows}").encode(encoding))
    return name


FILES = {
    "asc": lambda: by_gdal("f.asc", "AAIGrid"), "centred asc": lambda: by_hand("f.txt", "utf-16"),
    "tif": lambda: by_gdal("f.tif"), "point tif": lambda: by_gdal("f.tif", is_point=True),
    "tiled tif": lambda: by_gdal("f.tif", kind="Float32", options=[
        "TILED=YES", "BLOCKXSIZE=16", "BLOCKYSIZE=16", "COMPRESS=DEFLATE", "PREDICTOR=3",
        "BIGTIFF=YES"]),
    "packed tif": lambda: by_gdal("f.tif", kind="Int16", n_bands=3, options=[
        "ENDIANNESS=BIG", "COMPRESS=LZW", "BLOCKYSIZE=5"]),
    "planar tif": lambda: by_gdal("f.tif", kind="Byte", n_bands=2, options=["INTERLEAVE=BAND"]) + ", 2",
    "cog": lambda: by_gdal("f.tif", "COG"), "gdal nc": lambda: by_gdal("f.nc", "netCDF"),
    "world file": lambda: (by_gdal("f.tif", options=["PROFILE=BASELINE", "TFW=YES"]),
                           Path("f.tif.aux.xml").unlink())[0],
    "nc4": lambda: by_xarray("f.nc", flips=True, encoding={"zlib": True}),
    "nc3": lambda: by_xarray("f.nc", ("x", "y"), format="NETCDF3_CLASSIC", encoding={
        "dtype": "int16", "scale_factor": 0.25, "add_offset": 3, "_FillValue": -1}),
    "unsigned nc": lambda: by_netcdf4("f.nc"),
    **{f"{kind} {name} {mode}": lambda a=(name, kind, mode): by_vtk(*a)
       for kind, own in (("image", "f.vti"), ("rectilinear", "f.vtr"), ("structured", "f.vts"))
       for name, modes in ((own, ("Ascii", "Appended")), ("f.vtk", ("ASCII", "Binary")))
       for mode in modes},
    **{f"meshio {form} {binary}": lambda a=form, b=binary: by_meshio("f.vtk", file_format=a, binary=b)
       for form in ("vtk42", "vtk51") for binary in (False, True)},
    **{f"meshio {name}": lambda a=name: by_meshio(a) for name in ("f.vtu", "f.xdmf", "f.exo")}}


@pytest.mark.parametrize("kind", FILES)
def test_every_format_gives_one_result(kind):
    assert sampled(FILES[kind]()) == pytest.approx(bilinear(), rel=1e-8)


@pytest.mark.parametrize("kind", [name for name in FILES if "xdmf" not in name and "world" not in name])
def test_a_file_that_is_cut_short_is_refused(kind):
    entry = FILES[kind]()
    path = Path(entry.split(",")[0])
    path.write_bytes(path.read_bytes()[:path.stat().st_size // 4 * 2])
    with pytest.raises(plume.InputError, match=path.name):
        sampled(entry)


WHOLE = {"lower": (WEST, SOUTH), "upper": (WEST + 200, SOUTH + 180), "cells": (20, 18)}


@pytest.mark.parametrize("write", [
    lambda: by_gdal("f.tif") + ", between = nearest", lambda: by_xarray("f.nc") + ", between = nearest",
    lambda: by_vtk("f.vti", "image", "Binary", True), lambda: by_vtk("f.vtk", "rectilinear", "ASCII",
                                                                     True),
    lambda: by_vtk("f.vts", "structured", "Binary", True)])
def test_cells_hold_their_values(write):
    columns, rows = ((POINTS - (WEST, SOUTH)) // SIZE).astype(int).T
    assert sampled(write(), **WHOLE) == pytest.approx(FIELD[rows, columns], rel=1e-9)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_thin_zone_keeps_its_resistance(ranks):
    by_gdal("k.tif", values=np.where(X == X[7], 1e-9, 1e-4) + 0 * FIELD)
    Path("flow.prm").write_text("")
    run("ldg-imex", "flow.prm", ranks=ranks, keys={
        "Problem/Data": "k: k.tif", "Flow/Conductivity": "k", "Flow/Head": "left: 3; right: 1",
        "Mesh/Lower corner": f"{WEST}, {SOUTH}", "Mesh/Upper corner": f"{WEST + 200}, {SOUTH + 180}",
        "Mesh/Cells": 3, "Time/Steady": "true"})
    assert float(table("output/history.csv")[-1]["water_right"]) == pytest.approx(
        180 * 2 / (190 / 1e-4 + 10 / 1e-9), rel=1e-6)


@pytest.mark.parametrize("key", ["Flow/Conductivity", "Problem/Diffusivity"])
def test_a_mesh_that_is_coarser_than_the_raster_gets_a_warning(key):
    layers = np.exp(np.random.default_rng(3).uniform(0, 4, 60))
    sides = "Flow/Head" if key[0] == "F" else "Boundary conditions/Dirichlet"
    case = plume.Case().set_grid("k", layers, x=np.linspace(0, 1, 61)).update(
        {"Dimension": 1, key: "k", sides: "left: 1; right: 0", "Time/Steady": True})
    with pytest.warns(plume.PlumeWarning, match=f"{key} has data that varies"):
        case.run()
    found = case.update({"Mesh/Cells": 60}).run()
    assert found.values["water_right" if key[0] == "F" else "flux_right"] == pytest.approx(
        1 / np.mean(1 / layers), rel=1e-9)
    assert not found.warnings


@pytest.mark.parametrize("write", [
    lambda values: by_gdal("f.asc", "AAIGrid", values=values, code=-9999),
    lambda values: by_gdal("f.tif", kind="Float32", values=values, code=-3.4028234663852886e38),
    lambda values: by_gdal("f.tif", kind="Int16", values=values, code=-32768),
    lambda values: by_gdal("f.tif", values=np.nan_to_num(values, nan=-9999)) + ", missing = -9999",
    lambda values: by_xarray("f.nc", values=values, encoding={"_FillValue": 1e20})])
def test_no_data_matters_only_in_the_mesh(write):
    values = FIELD.copy()
    values[5, 12] = np.nan
    entry = write(values)
    with pytest.raises(plume.InputError, match="no value at .* gaps = linear"):
        sampled(entry, **WHOLE)
    is_west = POINTS[:, 0] < X[10]
    assert sampled(entry, upper=(X[10], Y[-1]), cells=(10, 17))[is_west] == pytest.approx(
        np.array(bilinear())[is_west], rel=1e-8)
    middle = (FIELD[5, 11] + FIELD[5, 13]) / 2
    assert sampled(entry + ", gaps = linear", points=[X[12], Y[5]]) == pytest.approx(middle, rel=1e-8)


@pytest.mark.parametrize("write, cause", [
    (lambda: by_gdal("f.tif", turn=1), "rotated"), (lambda: by_gdal("f.tif", n_bands=2) + ", 3", "2 f"),
    (lambda: by_gdal("f.tif", values=np.where(FIELD > 50, -9999, FIELD)), "missing = -9999"),
    (lambda: by_gdal("f.tif", kind="CFloat32"), "complex"), (lambda: by_netcdf4("f.nc") + ", g",
                                                             "other, f"),
    (lambda: by_gdal("f.tif", options=["PROFILE=BASELINE"]), "where it lies"),
    (lambda: by_gdal("f.tif") + ", time = t", "is a raster")])
def test_what_cannot_be_read_is_refused_by_name(write, cause):
    with pytest.raises(plume.InputError, match=cause):
        sampled(write())


@pytest.mark.parametrize("units", ["hours since 1900-01-01 00:00:0.0", "days since 2024-3-1",
                                   "seconds since 1970-01-01T00:00:00Z",
                                   "minutes since 2024-03-01 01:00:00 +01:00"])
def test_netcdf_times_share_the_zero_of_other_files(units):
    times = np.array(["2024-03-02", "2024-03-03", "2024-03-05"], dtype="datetime64[ns]")
    depth = xarray.Variable("depth", [0, 2.], {"positive": "down"})
    values = np.array([0, 1, 3])[:, None, None] * np.ones((2, 2)) + depth.values[:, None]
    xarray.Dataset({"rain": (("time", "depth", "x"), values)}, {"time": times, "depth": depth,
                                                                "x": [0, 1]}
                   ).to_netcdf("f.nc", encoding={"time": {"units": units}})
    Path("g.csv").write_text("date,g\n2024-03-01,0\n2024-03-09,0\n")
    found = sampled("f.nc; g: g.csv", (0, -2), (1, 0), 2, [0.5, -1.5],
                    **{"Time/Start": 3.5 * 86400, "Time/End": 3.5 * 86400})
    assert found == pytest.approx(2.5 + 1.5, rel=1e-9)


def series(times, values, units="days since 2024-03-01", bounds=None, calendar="standard", **attributes):
    time = xarray.Variable("time", times, {"units": units, "calendar": calendar, "bounds": "ends"})
    ends = {} if bounds is None else {"ends": (("time", "end"), bounds)}
    xarray.Dataset({"f": ("time", values, attributes), **ends}, {"time": time}).to_netcdf("f.nc")
    Path("g.csv").write_text("date,g\n2024-03-01,0\n2024-03-09,0\n")
    return plume.Case().update({"Dimension": 1, "Mesh/Cells": 2, "Problem/Data": "f: f.nc; g: g.csv",
                                "Problem/Initial value": 0, "Problem/Source": "f / 86400",
                                "Mesh/Periodic": "x", "Problem/Diffusivity": 1e-9})


@pytest.mark.parametrize("units, calendar", [
    ("hours since 1-1-1 00:00:0.0", "standard"), ("days since 0001-01-01", "proleptic_gregorian"),
    ("days since 1900-02-28 12:00", "julian"), ("days since 1500-03-01", "gregorian")])
def test_netcdf_dates_count_in_their_calendar(units, calendar):
    days = [cftime.datetime(2024, 3, day, calendar="standard").change_calendar(calendar)
            for day in (2, 4)]
    case = series(cftime.date2num(days, units, calendar), [0, 2.], units, calendar=calendar)
    found = case.update({"Time/Start": 86400, "Time/End": 3 * 86400}).run()
    assert found.values["mass"] == pytest.approx(2, rel=1e-9)


@pytest.mark.parametrize("application", APPLICATIONS)
@pytest.mark.parametrize("times, order", [([0, 1, 3], 1), ([0.5, 2, 3.5], 1), ([1, 3, 4], -1)])
def test_a_mean_holds_between_its_time_bounds(times, order, application):
    case = series(times[::order], [8., 1, 4][::order], bounds=[(0, 1), (1, 3), (3, 4)][::order],
                  cell_methods="area: point time: mean (interval: 1 hour)")
    case.application = application
    found = case.update({"Time/End": 3.5 * 86400}).run()
    assert found.values["mass"] == pytest.approx(8 + 2 * 1 + 0.5 * 4, rel=1e-6)
    assert not found.warnings


@pytest.mark.parametrize("bounds, method, cause", [
    ([(0, 1), (1, 2)], "", "cell_methods"), (None, "time: mean", "no bounds"),
    ([(0, 1), (1, 2)], "time: sum", "not divided"), ([(0, 2), (1, 3)], "time: mean", "overlaps")])
def test_periods_that_the_file_leaves_open_get_a_warning(bounds, method, cause):
    with pytest.warns(plume.PlumeWarning, match=cause):
        series([1, 2], [1., 2], bounds=bounds, cell_methods=method).update({"Time/End": 0}).run()


def test_layer_means_hold_between_their_bounds():
    depth = xarray.Variable("depth", [0.5, 2.5], {"bounds": "ends"})
    xarray.Dataset({"f": ("depth", [8., 2], {"cell_methods": "depth: mean"}),
                    "ends": (("depth", "end"), [(0, 1), (1, 4)])}, {"depth": depth}).to_netcdf("f.nc")
    assert sampled("f.nc", -4, 0, 4, [[-0.9], [-1.1]], Dimension=1) == pytest.approx([8, 2], rel=1e-9)


def masked(kind):
    """The pixel in the row 5 and the column 12 is hidden."""
    mask = np.full(FIELD.shape, 255, "u1")
    mask[-6, 12] = 0
    options = {"alpha": ["ALPHA=YES"], "tiles": ["TILED=YES", "BLOCKXSIZE=16", "BLOCKYSIZE=16"]}
    raster = gdal.GetDriverByName("GTiff").Create(
        "f.tif", len(X), len(Y), 1 + (kind in ("alpha", "codes")), gdal.GDT_UInt16,
        options.get(kind, []))
    raster.SetGeoTransform([WEST, SIZE, 0, SOUTH + SIZE * len(Y), 0, -SIZE])
    band = raster.GetRasterBand(1)
    band.WriteArray(4 * FIELD[::-1] * (mask > 0)), band.SetScale(0.25)
    if kind == "alpha":
        raster.GetRasterBand(2).WriteArray(mask)
    elif kind == "codes":
        raster.SetMetadataItem("NODATA_VALUES", "0 0")
    else:
        gdal.SetConfigOption("GDAL_TIFF_INTERNAL_MASK", "NO" if kind == "beside" else "YES")
        raster.CreateMaskBand(gdal.GMF_PER_DATASET), band.GetMaskBand().WriteArray(mask)
        raster.BuildOverviews("NEAREST", [2])
    return "f.tif, 1" if kind == "codes" else "f.tif"


@pytest.mark.parametrize("kind", ["alpha", "codes", "strips", "tiles", "beside"])
def test_a_mask_makes_a_gap(kind):
    filled = FIELD.copy()
    filled[5, 12] = (FIELD[5, 11] + FIELD[5, 13]) / 2
    nodes = [(x, y) for y in Y for x in X]
    assert sampled(masked(kind) + ", gaps = linear", points=nodes) == pytest.approx(filled.ravel())


def test_a_series_of_images_is_linear_in_time():
    for index in (0, 1):
        by_vtk(f"f{index}.vti", "image", "Binary", values=FIELD * (1 + 2 * index))
    Path("f.pvd").write_text('<VTKFile type="Collection"><Collection>'
                             '<DataSet timestep="-1" file="f0.vti"/>'
                             '<DataSet timestep="1" file="f1.vti"/></Collection></VTKFile>')
    assert sampled("f.pvd") == pytest.approx(bilinear(2 * FIELD), rel=1e-8)


def test_a_structured_file_is_a_mesh():
    by_vtk("f.vtk", "rectilinear", "Binary", True)
    found = plume.Case().update({"Mesh/File": "f.vtk", "Problem/Data": "f: f.vtk", "Time/End": 0,
                                 "Problem/Initial value": "f"}).run()
    assert found.history["mass"][0] == pytest.approx(FIELD.sum() * SIZE**2, rel=1e-10)


def test_other_runs_load_no_library_for_rasters(monkeypatch):
    monkeypatch.setenv("LD_DEBUG", "files")
    assert "libnetcdf" not in run("ldg-imex", "case.prm").stderr
