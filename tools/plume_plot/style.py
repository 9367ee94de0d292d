"""What the options ask of a picture."""
from dataclasses import dataclass
from typing import Any

from matplotlib.colors import LogNorm, Normalize

# Below this share of its peak, a logarithmic picture would show mostly the error.
LEAST_SHARE = 1e-6


@dataclass
class Style:
    log: bool = False
    contours: int = 0
    mesh: bool = False
    time: float | None = None
    # Each an axis and a position along it.
    slices: tuple[tuple[int, float], ...] = ()
    # Empty for the one species u.
    species: str = ""

    @property
    def name(self) -> str:
        return self.species or "u"

    def norm(self, low: float, high: float) -> Normalize:
        if not self.log:
            return Normalize(low, high if high > low else low + max(1e-9 * abs(low), 1e-300))
        if high <= 0:
            raise ValueError("--log needs values above zero")
        return LogNorm(min(max(low, LEAST_SHARE * high), high / 2), high)

    def scale_curves(self, axes: Any) -> None:
        high = axes.dataLim.y1
        if self.log and high > 0:
            axes.set_yscale("log")
            axes.set_ylim(max(axes.dataLim.y0, LEAST_SHARE * high) / 2, 2 * high)
