"""The tables, rasters and foreign meshes in tests/cases/files. Each header derives its value."""
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from conftest import BUILD, MODFLOW_PYTHON, SOURCE, call, needs_modflow, run, table


@pytest.fixture(autouse=True)
def with_cases(in_scratch_directory):
    shutil.copytree(SOURCE / "tests/cases/files", ".", dirs_exist_ok=True)


def last(column):
    return float(table("output/history.csv" if column == "mass" else "output/probes.csv")[-1][column])


@pytest.mark.parametrize("name, value, tolerance", [
    ("abaqus-copied-elements.inp", 3.5, 1e-9), ("abaqus-cylindrical-nodes.inp", 31.9116, 0.5),
    ("abaqus-reference-point.inp", 50, 1e-9), ("abaqus-set-in-part-and-assembly.inp", 50, 1e-9),
    ("exodus-side-set-zero.e", 70, 1e-9), ("exodus-triangles-in-3d.e", 70, 1e-9),
    ("exodus-wedge15.e", 1, 1e-9), ("esri-default-nodata", 3404, 1e-6), ("geotiff-mask", 12.5, 1e-9),
    ("netcdf-depth-without-positive", 11, 1e-9), ("netcdf-one-digit-seconds", 5, 1e-6),
    ("netcdf-time-bounds", 691.2, 1e-3), ("table-buoy-header", 34.65, 1e-6),
    ("table-compact-date-and-hour", 540, 1e-6), ("table-decimal-hours", 156136, 310),
    ("table-minutes-seconds", 594.75, 1e-6), ("table-one-day-hhmm", 100 / 9, 1e-6)])
def test_the_format_defines_the_value(name, value, tolerance):
    if Path(name).suffix:
        call(sys.executable, BUILD / "bin/plume-convert", name)
    run("ldg-imex", Path(name).with_suffix(".prm"))
    assert last("mass" if "wedge" in name else "probe_0") == pytest.approx(value, abs=tolerance)


@needs_modflow
@pytest.mark.parametrize("name, mass", [("modflow-layer-pinches-out", 3150),
                                        ("modflow-unconfined-counts-as-full", 126.09)])
def test_modflows_cells_keep_their_water(name, mass):
    call(MODFLOW_PYTHON, BUILD / "bin/plume-convert", name, f"{name}-flow")
    run("ldg-imex", f"{name}.prm")
    assert last("mass") == pytest.approx(mass, abs=0.005)


@needs_modflow
def test_unconfined_cells_without_heads_get_a_warning():
    Path("modflow-unconfined-counts-as-full/m.hds").unlink()
    said = subprocess.run([MODFLOW_PYTHON, BUILD / "bin/plume-convert",
                           "modflow-unconfined-counts-as-full"], capture_output=True, text=True).stderr
    assert "warning" in said and "20 unconfined cells" in said and "SAVE_SATURATION" in said


@pytest.mark.parametrize("name, option, value", [("table-code-99", "missing = 99", 8.4),
                                                 ("table-thousands-point", "decimal = comma", 5675)])
def test_a_doubt_names_the_option_that_gives_the_value(name, option, value):
    assert option in run("ldg-imex", f"{name}.prm").stderr.partition("warning")[2]
    keys = {"Problem/Data": f"d: {name}.csv, gaps = linear, {option}"}
    assert "warning" not in run("ldg-imex", f"{name}.prm", keys=keys).stderr
    assert last("probe_0") == pytest.approx(value, rel=1e-9)


def test_stations_are_refused():
    assert "scattered stations" in run("ldg-imex", "netcdf-stations.prm", status=2).stderr


def test_a_run_within_the_first_interval_of_dates_gets_a_warning():
    assert "within the first interval" in run("ldg-imex", "dates_in_a_model_in_days.prm").stderr
    assert "warning" not in run("ldg-imex", "table-compact-date-and-hour.prm").stderr
