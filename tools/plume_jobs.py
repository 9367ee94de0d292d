"""Those jobs of jobs.py whose meshes a script makes. It needs Plume's module, and prints the figures."""
import argparse
from collections.abc import Callable
from typing import Any

import numpy as np

import plume
import site_data


def empty() -> list[float]:
    plume.Case().update({"Mesh/Cells": 1, "Problem/Initial value": 0, "Time/End": 0}).run()
    return []


def p08() -> list[float]:
    """The top of the mesh moves to the head until it rests on the water table."""
    xs = np.linspace(0, 250, 51)

    def section(top: Any) -> plume.Case:
        y = np.r_[np.linspace(0, 4, 6, endpoint=False)[:, None] + 0 * xs, np.linspace(4, top, 4)]
        i = np.arange(y.size).reshape(y.shape)
        case = plume.Case()
        case.set_mesh(np.c_[(xs + 0 * y).ravel(), y.ravel()],
                      np.stack([i[:-1, :-1], i[:-1, 1:], i[1:, 1:], i[1:, :-1]], -1).reshape(-1, 4),
                      boundaries={"table": i[-1], "right": i[:, -1]})
        return case.update({
            "Flow/Conductivity": "y > 2 && y < 4 && (x < 120 || x > 180) ? 8.64 : 0.432",
            "Flow/Inflow": {"table": "0.1/365*ny"}, "Flow/Head": {"right": 5.375}})
    top = 6.5 - xs / 250
    for _ in range(5):
        top = section(top).update({"Time/Steady": True}).run().sample(np.c_[xs, top - 1e-6], "head")
    run = section(top).update({
        "Problem/Capacity": 0.35, "Problem/Diffusivity": 0.35 * 1.34e-9 * 86400,
        "Problem/Dispersivity": (0.5, 0.005), "Time/End": 7300,
        "Boundary conditions/Open": {"table": "x > 40 && x < 80 && t < 1825"}}).start(progress=False)
    return [*run.advance_to(4380).sample([(125, 3), (150, 3), (170, 2)]),
            *run.advance_to(7300).sample([(175, 2), (200, 3), (225, 3)])]


def monthly_rate(well: int, first: int, last: int) -> str:
    middle = (first + last) // 2
    return str(site_data.RATES[first, well]) if last == first + 1 else (
        f"(t < {site_data.STARTS[middle]} ? {monthly_rate(well, first, middle)}"
        f" : {monthly_rate(well, middle, last)})")


def site(cells: int, parts: int, n_species: int, is_monthly: int) -> list[float]:
    """The mesh lies in map coordinates, and ends at a guessed water table."""
    east, north = 512000, 4101000
    x, y = np.meshgrid(*[np.linspace(0, site_data.SIDE, cells + 1)] * 2)
    _, top, base, bedrock = site_data.surfaces(x, y)
    lid = site_data.lid(x)
    counts = [parts, parts, 2 * parts]
    z = np.concatenate([*(np.linspace(low, high, count, endpoint=False) for low, high, count
                          in zip((bedrock, base, top), (base, top, lid), counts)), lid[None]])
    i = np.arange(z.size).reshape(z.shape)
    corners = [corner for one in (i[:-1], i[1:])
               for corner in (one[:, :-1, :-1], one[:, :-1, 1:], one[:, 1:, 1:], one[:, 1:, :-1])]
    units = np.repeat(np.repeat(["lower", "clay", "upper"], counts), cells ** 2)
    case = plume.Case()
    case.set_mesh(np.stack([east + x + 0 * z, north + y + 0 * z, z], -1).reshape(-1, 3),
                  np.stack(corners, -1).reshape(-1, 8),
                  regions={name: units == name for name in ("upper", "clay", "lower")},
                  boundaries={"left": i[:, :, 0].ravel(), "right": i[:, :, -1].ravel(),
                              "lid": i[-1].ravel()})
    upper, clay, lower = (f"{k}; 0; 0; 0; {k}; 0; 0; 0; {k}/10" for k in site_data.CONDUCTIVITIES)
    wells = [" to ".join(f"{east + x}, {north + y}, {z}" for z in site_data.SCREEN)
             + f": -{monthly_rate(n, 0, 360) if is_monthly else site_data.RATES[:, n].mean()}"
             for n, (x, y) in enumerate(site_data.WELLS)]
    chain = [("pce", 2, "-5e-4*pce"), ("tce", 1.5, "3.96e-4*pce - 3e-4*tce"),
             ("dce", 1.2, "2.21e-4*tce - 1e-4*dce")][:n_species]
    case.update({
        "Discretization/Degree": 1, "Time/End": site_data.STARTS[-1],
        "Flow/Conductivity": upper, "Flow/Region conductivity": f"clay: {clay}; lower: {lower}",
        "Flow/Head": {"left": 96, "right": 92}, "Flow/Initial head": 95, "Flow/Wells": "; ".join(wells),
        "Flow/Inflow": {"lid": f"4e-4 + (abs(x - {east + 1550}) < 50 ? 0.1*(92 - max(head, 91)) : 0)"},
        "Problem/Species": [one[0] for one in chain], "Problem/Dispersivity": (20, 2, 0.2),
        "Species pce/Open": {
            "lid": f"abs(x - {east + 450}) < 50 && abs(y - {north + 1000}) < 100 ? 100 : 0"}})
    for name, retardation, source in chain:
        case.update({f"Species {name}/Capacity": 0.25 * retardation,
                     f"Species {name}/Source": f"0.25*({source})"})
    if is_monthly:
        case["Flow/Specific storage"] = "z > 88 ? 0.2/6 : 1e-5"
    return list(case.run(progress=False).sample(np.add(site_data.SAMPLERS, (east, north, 0)), "pce"))


if __name__ == "__main__":
    jobs: dict[str, Callable[..., list[float]]] = {"empty": empty, "p08": p08, "site": site}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=jobs)
    parser.add_argument("sizes", type=int, nargs="*")
    arguments = parser.parse_args()
    print("figures", *jobs[arguments.name](*arguments.sizes))
