"""Flows of MODFLOW 6. scripts/test installs it with FloPy, where micromamba is at hand."""
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from conftest import BUILD, MODFLOW_PYTHON, needs_modflow
import plume
from plume.convert.fluxes import Simplices
from plume.convert.modflow_grid import SplitGrid

pytestmark = pytest.mark.filterwarnings("error::plume.PlumeWarning")


def converted(kind):
    for words in ([Path(__file__).with_name("modflow_models.py"), kind],
                  [BUILD / "bin/plume-convert", "model"]):
        result = subprocess.run([MODFLOW_PYTHON, *words], capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
    assert float(re.search(r"close by (\S+)", result.stderr)[1]) < 1e-8
    return plume.Case("flow.prm")


@needs_modflow
@pytest.mark.parametrize("kind", ["plain", "vertex", "layers"])
def test_a_cloud_moves_at_darcys_speed(kind):
    found = converted(kind).update({
        "Problem/Initial value": "exp(-((x - 512035) / 10)^2)", "Time/End": 300,
        "Output/Results": "centre: integral((x - 512000) * u) / integral(u)"}).run()
    moved = found.results["centre"][-1] - found.results["centre"][0]
    assert moved == pytest.approx(300 * 2 / 90 / 0.3, rel=2e-3)


@needs_modflow
@pytest.mark.parametrize("kind", ["rough", "rough vertex", "rough layers", "rough vertex layers"])
def test_a_constant_stays_constant_among_wells(kind):
    case = converted(kind).set_constants(value_ends=1, value_wel_0=1, value_rcha_0=1)
    found = case.update({"Problem/Initial value": 1, "Time/End": 200, "Discretization/Degree": 1,
                         "Output/Results": "wells: integral(in_wel_0)"}).run()
    assert (found.values["min"], found.values["max"]) == pytest.approx((1, 1), abs=1e-8)
    thickness = re.search(r"mean thickness, (\S+)\.\n", Path("flow.prm").read_text())
    assert found.values["wells"] * (float(thickness[1]) if thickness else 1) == pytest.approx(2,
                                                                                              rel=1e-5)


def test_the_flux_has_the_flows_and_an_even_divergence():
    """Two cells of two triangles each, and a flow of 3 from the first to the second."""
    points = np.array([(0, 0), (1, 0), (3, 0), (0, 2), (1, 2), (2, 2.)])
    mesh = Simplices(points, np.array([(0, 1, 4), (0, 4, 3), (1, 2, 5), (1, 5, 4)]),
                     np.array([0, 0, 1, 1]))
    flux = mesh.flux(lambda own, other: 3. * (other - own))
    on_faces = (flux.sum(axis=1, keepdims=True) - flux) / 2
    flows = (on_faces * mesh.normals).sum(axis=2)
    assert flows.sum(axis=1) / mesh.volumes == pytest.approx([1.5, 1.5, -1, -1])
    assert flux[0, 1:, 0] == pytest.approx(1.5) and flows[mesh.neighbours < 0] == pytest.approx(0)


@pytest.mark.parametrize("bottom, volume", [(10, 30), (999, 30), (-9999, 40)])
def test_an_inactive_cell_may_have_any_bottom(bottom, volume):
    """The lower layer's only active cell is 10 thick. Beside it, the layer has 0 or those 10."""
    split = SplitGrid(SimpleNamespace(
        grid_type="DIS", nlay=2, nrow=1, ncol=2, delr=np.ones(2), delc=np.ones(1), angrot=0, xorigin=0,
        yorigin=0, top=[20., 20], bot=[10, 10, 0, bottom], idomain=[1, 1, 1, 0]))
    assert split.true_volumes.sum() == pytest.approx(volume)
    # The active cell slopes to the mean of the two thicknesses.
    assert split.simplices.volumes.sum() == pytest.approx(20 + (10 + (volume - 20) / 2) / 2)


def test_without_flopy_it_says_so():
    Path("site.dis.grb").write_text("GRID DIS"), Path("site.cbc").write_text("FLOW-JA-FACE")
    hiding = "import sys; sys.modules['flopy'] = None; from plume.convert.command import main; main()"
    result = subprocess.run([sys.executable, "-c", hiding, "."], capture_output=True, text=True)
    assert result.returncode == 2 and "package flopy" in result.stderr
