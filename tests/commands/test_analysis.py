"""The matrices, and the manual's way from a new flux to a table."""
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.io import mmread
from scipy.linalg import eigvals, expm

import plume
from conftest import BUILD, SOURCE, call, run, table

LINE = {"Dimension": 1, "Mesh/Cells": 16, "Mesh/Periodic": "x", "Problem/Initial value": 0,
        "Time/End": 0}


def finished(keys, application="ldg-imex"):
    case = plume.Case(application=application)
    case.update({"Output/Matrices": True, **keys})
    return case.run()


def dense(keys, application="ldg-imex"):
    return [matrix.toarray() for matrix in finished(keys, application).matrices]


@pytest.mark.parametrize("application", ["ldg-rk3", "ldg-imex"])
@pytest.mark.parametrize("key, scale, radii", [
    ("Problem/Velocity", 16, [6, 11.842356, 19.156881]),
    ("Problem/Diffusivity", 16**2, [36, 148.258290, 438.906765])])
def test_spectra(application, key, scale, radii):
    for degree, radius in enumerate(radii, 1):
        mass, operator = dense({**LINE, key: 1, "Discretization/Degree": degree}, application)
        assert max(abs(eigvals(operator, mass))) / scale == pytest.approx(radius, rel=1e-6)


def test_order_and_basis():
    """Upwind DG along y, in the basis 1, 3^(1/2) (2 x - 1), 3^(1/2) (2 y - 1) of each unit square."""
    mass, operator = dense({"Mesh/Cells": (4, 4), "Mesh/Upper corner": (4, 4), "Mesh/Periodic": "x, y",
                            "Problem/Velocity": (0, 1), "Problem/Initial value": 0, "Time/End": 0,
                            "Problem/Capacity": 2, "Discretization/Degree": 1})
    root = np.sqrt(3)
    own = [[-1, 0, -root], [0, -1, 0], [root, 0, -3]]
    below = [[1, 0, root], [0, 1, 0], [-root, 0, -3]]
    assert mass == pytest.approx(2 * np.eye(48))
    assert operator == pytest.approx(np.kron(np.eye(16), own)
                                     + np.kron(np.roll(np.eye(16), 4, axis=0), below))


def test_species_and_a_storage_have_their_jacobians():
    mass, operator = dense({
        **LINE, "Mesh/Cells": 2, "Discretization/Degree": 1, "Problem/Species": "a, b, phi",
        "Species a/Initial value": 2, "Species b/Initial value": 3, "Species a/Source": "-a*b",
        "Species b/Source": "a^3", "Species b/Storage": "b^2 + a", "Species phi/Capacity": 0,
        "Species phi/Source": "a - phi"})
    assert mass == pytest.approx(np.kron([[1, 0, 0], [1, 6, 0], [0, 0, 0]], np.eye(4) / 2))
    assert operator == pytest.approx(np.kron([[-3, -2, 0], [12, 0, 0], [1, 0, -1]], np.eye(4) / 2))


@pytest.mark.parametrize("flux", ["Lax-Friedrichs", "Godunov"])
def test_jacobian_of_a_nonlinear_problem(flux):
    """About u = 2, Burgers' flux has the speed 2, and the diffusivity 1 + u^2 is 5."""
    keys = {**LINE, "Problem/Initial value": 2, "Discretization/Numerical flux": flux}
    nonlinear = dense({**keys, "Problem/Flux": "u^2/2", "Problem/Diffusivity": "1 + u^2"})
    linear = dense({**keys, "Problem/Velocity": 2, "Problem/Diffusivity": 5})
    assert nonlinear[1] == pytest.approx(linear[1], abs=1e-9)


@pytest.mark.parametrize("application", ["ldg-imex", "interior-penalty"])
@pytest.mark.filterwarnings("ignore:u undershoots")
def test_matrices_give_the_run(application):
    """The start is 1, and a flow carries it."""
    done = finished({
        "Mesh/Cells": (3, 2), "Mesh/Cell type": "simplex", "Flow/Conductivity": "1 + y",
        "Flow/Head": {"left": 1, "right": 0}, "Problem/Dispersivity": (0.1, 0.02),
        "Problem/Source": "-x*u", "Problem/Initial value": 1, "Time/End": 0.2, "Time/Step": 1e-3,
        "Boundary conditions/Dirichlet": {"left": 0}, "Discretization/Bounds": "none"}, application)
    mass, operator = (matrix.toarray() for matrix in done.matrices)
    ones = np.tile(np.eye(6)[0], 12)
    end = expm(0.2 * np.linalg.solve(mass, operator)) @ ones
    assert ones @ mass @ end == pytest.approx(done.values["mass"], rel=1e-6)


@pytest.mark.parametrize("keys", [
    {"Mesh/Refine where": "x < 0.3", "Mesh/Local refinements": 1, "Problem/Diffusivity": "1 + u^2"},
    {"Mesh/Cell type": "simplex", "Discretization/Diffusion weight": 0.7, "Problem/Species": "a, b",
     "Species b/Velocity": "grad_x(a); a"}])
def test_matrices_do_not_depend_on_ranks_or_engine(keys):
    found = []
    for ranks, engine in (1, "vectorized"), (3, "vectorized"), (2, "mesh loop"):
        run("ldg-imex", "case.prm", ranks=ranks, keys={
            **keys, "Output/Matrices": "true", "Time/End": 0, "Discretization/Engine": engine})
        found.append([mmread(f"output/{name}.mtx").toarray() for name in ("mass", "operator")])
    for other in found[1:]:
        assert np.array(other) == pytest.approx(np.array(found[0]), abs=1e-10)


def test_matrices_say_what_they_lack():
    with pytest.raises(plume.InputError, match="Output/Matrices"):
        finished({**LINE, "Output/Matrices": False}).matrices
    with pytest.raises(plume.InputError, match="Matrices.*plume-characteristic does not offer"):
        finished({**LINE, "Problem/Velocity": 1}, "characteristic")
    with pytest.warns(plume.PlumeWarning, match="Matrices holds the Flow, the scalars and the results"):
        finished({**LINE, "Output/Results": "m: mean(u)", "Problem/Source": "-m"})


def test_manufactured_source_with_an_added_term(monkeypatch):
    monkeypatch.setenv("THETA", "1")
    call(BUILD / "bin/plume-added-term",
         SOURCE / "tests/cases/schemes/manufactured_with_added_term.prm")
    assert float(table("output/errors.csv")[-1]["l2"]) < 1e-4


def test_page_from_a_flux_to_a_table(capsys):
    page = (SOURCE / "docs/new_flux.md").read_text()
    shown = dict(re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL))
    assert shown["cpp"] in (SOURCE / "tutorial/biased_flux.cc").read_text()
    assert shown["ini"] in (SOURCE / "tutorial/biased_flux.prm").read_text()
    call(BUILD / "bin/plume-biased-flux", SOURCE / "tutorial/biased_flux.prm")
    assert shown["latex"] == Path("output/errors.tex").read_text()
    # These are from an independent LDG code.
    errors = [float(row[name]) for name in ("l2", "l2_q") for row in table("output/errors.csv")[1:]]
    assert errors == pytest.approx([1.8338e-4, 2.2796e-5, 1.7389e-4, 2.2031e-5], rel=0.01)
    exec(shown["python"], {})
    assert capsys.readouterr().out == shown["text"]
    for option in re.findall(r'--set "(.*?)"', page):
        call(BUILD / "bin/plume-biased-flux", SOURCE / "tutorial/biased_flux.prm", "--set", option)
        assert float(table("output/errors.csv")[-1]["l2_order"]) > 2.7
