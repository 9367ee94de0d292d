"""An invented site, in metres and days. A clay parts two aquifers, and ten wells pump the lower one."""
from typing import Any

import numpy as np

SIDE = 2000
# Of the upper aquifer, the clay and the lower aquifer. The vertical ones are a tenth of these.
CONDUCTIVITIES = (12, 0.05, 25)
WELLS = [(800, 1000), (1000, 600), (1000, 1400), (1200, 1000), (600, 400), (600, 1600), (1200, 200),
         (1200, 1800), (1800, 600), (1800, 1400)]
SCREEN = (62, 72)
SAMPLERS = [(620, 1000, 88), (820, 1000, 86), (700, 1000, 72)]
# The first day of each month for 30 years, and each well's rate in it.
STARTS = np.r_[0, np.cumsum(np.tile([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31], 30))]
MONTHS = np.arange(360)[:, None]
RATES = np.round((80 + 12 * np.arange(10)[::-1]) * (
    1 + 0.5 * np.sin(MONTHS * np.pi / 6 + np.arange(10) / 5) + 0.2 * np.sin(MONTHS ** 2 / 7)), 1)


def surfaces(x: Any, y: Any) -> tuple[Any, Any, Any, Any]:
    """The heights of the ground, of the clay's top and base, and of the bedrock."""
    clay = 84 - 0.002 * x + 1.5 * np.sin(x / 300) * np.cos(y / 400)
    return (100 - 0.003 * x + 0.5 * np.sin(y / 500), clay, clay - 4 - 1.5 * np.sin(y / 350),
            60 - 0.002 * x + np.sin(x / 450 + y / 600))


def lid(x: Any) -> Any:
    """A guess at the water table."""
    return np.interp(x, [0, 1500, 2000], [96, 92.1, 92])
