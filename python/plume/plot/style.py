"""What the options ask of a picture, and what is chosen where they are silent."""
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm, Normalize

from ..errors import InputError
from .files import Array

# Below this share of its peak, a logarithmic picture would show mostly the error. One that nobody has
# asked for ends at the default tolerance in time.
LEAST_SHARE, LEAST_CHOSEN_SHARE = 1e-6, 1e-4


def is_spot(means: Array, areas: Array, high: float) -> bool:
    """Whether a linear scale would light up under a twentieth of the picture, and hide three times as
    much that has over a thousandth of the peak. A wave or a temperature is no spot."""
    if high <= 0 or means.min() < -0.1 * means.max():
        return False
    bright, faint = (areas[means > share * high].sum() / areas.sum() for share in (0.15, 1e-3))
    return bool(bright < 0.05 and faint - bright > 3 * bright)


@dataclass
class Style:
    # None leaves the choice to the field.
    log: bool | None = None
    contours: int | None = None
    levels: Sequence[float] = ()
    limits: Sequence[float] | None = None
    streamlines: bool = True
    marks: bool = True
    mesh: bool = False
    time: float | None = None
    # Each an axis and a position along it.
    slices: tuple[tuple[int, float], ...] = ()
    # Empty for the one species u.
    species: str = ""
    least_share: float = LEAST_SHARE

    def __post_init__(self) -> None:
        self.levels = sorted(set(map(float, np.ravel(self.levels))))
        if self.limits is not None and not (len(self.limits) == 2 and self.limits[0] < self.limits[1]
                                            and (self.limits[0] > 0 or not self.log)):
            raise InputError("the limits are two rising numbers, above zero on a logarithmic scale")

    @property
    def name(self) -> str:
        return self.species or "u"

    def norm(self, low: float, high: float) -> Normalize:
        if self.limits is not None:
            return (LogNorm if self.log else Normalize)(*self.limits)
        if not self.log:
            return Normalize(low, high if high > low else low + max(1e-9 * abs(low), 1e-300))
        if high <= 0:
            raise InputError("a logarithmic scale (--log) needs values above zero")
        least = min([self.least_share * high, *(level / 2 for level in self.levels if level > 0)])
        return LogNorm(min(max(low, least), high / 2), high)

    def contour_levels(self, norm: Normalize) -> list[float]:
        if self.levels:
            return list(self.levels)
        if self.contours is None and self.log:
            return list(10 ** np.arange(np.ceil(np.log10(2 * norm.vmin)), np.log10(norm.vmax)))
        return list(norm.inverse(np.linspace(0, 1, max(0, self.contours or 0) + 2))[1:-1])

    def scale_curves(self, axes: Any) -> None:
        high = axes.dataLim.y1
        if self.log and high > 0:
            axes.set_yscale("log")
            axes.set_ylim(max(axes.dataLim.y0, LEAST_SHARE * high) / 2, 2 * high)
        if self.limits is not None:
            axes.set_ylim(*self.limits)
        for level in self.levels:
            axes.axhline(level, color="gray", linestyle="--", linewidth=1)
