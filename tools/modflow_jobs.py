"""MODFLOW 6's side of the jobs in jobs.py. Each returns its figures, and then mf6's CPU seconds."""
import numpy as np

import site_data
from modflow_model import SIDES, Entries, Model, holding, split


def theis(folder: str, parts: int) -> list[float]:
    """It takes one step a month."""
    widths = 2.2 ** np.arange(5)
    outer = 600 + 15400 * np.cumsum(widths) / widths.sum()
    edges = split(np.r_[-outer[::-1], -600:601:100, outer], parts)
    model = Model(folder, edges, edges, [-100, -120])
    lengths = [1e-3] + [30] * 120
    rates = np.r_[0, 500 + 100 * (7 * np.arange(120) % 5)]
    heads = model.flow(lengths, 15, model.sides(SIDES, 15, lambda x, y: 0), 0, storage=(0.005, 0),
                       wells=[model.well(0, 0, [0], -rate) for rate in rates])
    model.transport([(length, 1) for length in lengths], (20, 2, 2), porosity=0.3,
                    start=10 * np.exp(-((model.x - 300) ** 2 + model.y ** 2) / 150 ** 2)[None])
    return [*(model.sample(heads[month], 200, 0, -110) for month in (60, 120)), model.seconds]


def p08(folder: str, column_parts: int, layer_parts: int, steps_a_year: int) -> list[float]:
    model = Model(folder, np.linspace(0, 250, 50 * column_parts + 1), [0, 1],
                  np.linspace(6.75, 0, 27 * layer_parts + 1))
    k = np.where((abs(model.z - 3) < 1) & (abs(model.x - 150) > 30), 8.64, 0.432)
    model.flow([1825, 5475], k, model.sides(["east"], k, lambda x, y: 5.375, True), 6.7, unconfined=True,
               recharge=[(0.1 / 365, 1. * (abs(model.x - 60) < 20)), (0.1 / 365, 0)])
    values = model.transport([(1825, 5 * steps_a_year), (5475, 15 * steps_a_year)], (0.5, 0.005, 0.005),
                             porosity=0.35, diffusion=1.34e-9 * 86400, every=steps_a_year)
    samples = ((12, 125, 3), (12, 150, 3), (12, 170, 2), (20, 175, 2), (20, 200, 3), (20, 225, 3))
    return [*(model.sample(values[year - 1], x, 0.5, z) for year, x, z in samples), model.seconds]


def p09(folder: str, parts: int, steps_a_year: int) -> list[float]:
    """An odd number of parts puts each well in the middle of a cell."""
    ys = split(np.arange(0, 1801, 100), parts)
    model = Model(folder, split(np.arange(0, 1401, 100), parts),
                  np.r_[50, ys[abs(ys - 900) < 849.9], 1750], [10, 0])
    k = 86400 * np.where((abs(model.x - 450) < 350) & (abs(model.y - 1150) < 150), 1.474e-7, 1.474e-4)
    sides = model.sides(["north", "south"], k, lambda x, y: 250 if y > 900 else 20 + 0.025 * (x - 50))
    pump = model.well(650, 750, [0], -0.0189 * 86400)
    model.flow([365, 365], k, sides, 100,
               wells=[model.well(650, 1450, [0], 86.4, value) + pump for value in (57.87, 0)])
    values = model.transport([(365, steps_a_year)] * 2, (20, 4, 4), porosity=0.3,
                             every=steps_a_year // 5)
    return [*(values[day // 73 - 1][pump[0][0]] for day in (146, 365, 511)), model.seconds]


def p10(folder: str, parts: int, layer_parts: int, steps: int) -> list[float]:
    xs = np.r_[1000, 2000, 3600, 4400, 4800, 5000, 5100:6501:50, 6600, 6800, 7200, 8000, 9600, 10600]
    ys = np.r_[1000, 2000, 4000, 6000, 7600, 8400, 8800, 9000, 9100:11351:50,
               11450, 11650, 12050, 12850, 14450, 16450, 18450, 19450]
    model = Model(folder, split(xs, parts), split(ys, parts), np.linspace(780, 680, 4 * layer_parts + 1))
    k = np.where(model.z > 730, 60., 520.)
    sides = model.sides(SIDES, k, lambda x, y: 787.399 + 4.55e-4 * (x - 1000) + 1.04e-3 * (y - 19450))
    wells = [(6225, 11225, 19230), (6075, 10825, 19230), (5925, 10475, 19230), (5775, 10125, 19230),
             (5625, 9775, 19230), (5475, 9375, 19230), (5225, 9375, 15384), (5625, 9175, 17307)]
    screen = range(2 * layer_parts, 3 * layer_parts)
    model.flow([1000], k, sides, 780, anisotropy=10, recharge=[(5 / 12 / 365, 0)],
               wells=[[entry for x, y, rate in wells for entry in model.well(x, y, screen, -rate)]])
    along = 0.37 * (model.x - 5850) + 0.93 * (model.y - 10300)
    across = 0.93 * (model.x - 5850) - 0.37 * (model.y - 10300)
    start = (180 * np.exp(-(along / 650) ** 2 - (across / 220) ** 2)
             * np.select([model.z > 755, model.z > 730, model.z > 705], [0, 0.2, 1], 0))
    values = model.transport([(1000, steps)], (10, 2, 2), start=start, every=steps // 4, porosity=0.3,
                             sorption="linear", bulk_density=1.7, distcoef=0.176)
    return [*((one * model.area).sum() / (start * model.area).sum() for one in values), model.seconds]


def site(folder: str, cells: int, parts: int, is_monthly: int, has_lid: int) -> list[float]:
    """Under a lid the aquifer is confined, and ends where that of plume_jobs.py does."""
    edges = np.linspace(0, site_data.SIDE, cells + 1)
    x, y = np.meshgrid(*[(edges[1:] + edges[:-1]) / 2] * 2)
    ground, top, base, bedrock = site_data.surfaces(x, y)
    upper = (list(np.linspace(site_data.lid(x), top, 4 * parts + 1)) if has_lid
             else [ground, *np.linspace(top + 6, top, 2 * parts + 1)])
    model = Model(folder, edges, edges, [*upper, *np.linspace(top, base, parts + 1)[1:],
                                         *np.linspace(base, bedrock, 2 * parts + 1)[1:]])
    k = np.repeat(site_data.CONDUCTIVITIES, [len(upper) - 1, parts, 2 * parts])[:, None, None]

    def pumping(rates: list[float]) -> Entries:
        entries: Entries = []
        for (east, north), rate in zip(site_data.WELLS, rates):
            heights = model.zs[:, holding(edges, north)[0], holding(edges, east)[0]]
            lengths = -np.diff(np.clip(heights, *site_data.SCREEN))
            for layer in np.flatnonzero(lengths):
                entries += model.well(east, north, [int(layer)], -rate * lengths[layer] / lengths.sum())
        return entries
    starts = site_data.STARTS if is_monthly else site_data.STARTS[[0, -1]]
    model.flow(np.diff(starts), k,
               model.sides(["west", "east"], k, lambda x, y: 92 if x > 0 else 96, not has_lid), 95,
               anisotropy=10, unconfined=not has_lid, storage=(1e-5, 0.2) if is_monthly else None,
               wells=[pumping(one) for one in (site_data.RATES if is_monthly
                                               else [site_data.RATES.mean(0)])],
               river=[((0, i, j), 92, 0.1 * model.area[i, j], 91)
                      for i, j in np.argwhere(abs(x - 1550) < 50)],
               recharge=[(4e-4, 100. * ((abs(x - 450) < 50) & (abs(y - 1000) < 100)))])
    values = model.transport([(length, 1 if is_monthly else 60) for length in np.diff(starts)],
                             (20, 2, 0.2), porosity=0.25, sorption="linear", bulk_density=1,
                             distcoef=0.25, first_order_decay=True, decay=5e-4, decay_sorbed=0)
    return [*(model.sample(values[-1], *point) for point in site_data.SAMPLERS), model.seconds]
