"""When does a solute reach a boundary, if only the statistics of the conductivity are known?

    python3 monte_carlo.py [number of fields [variance of ln K]]

SI units. Writes arrival_times.png."""
import sys

import numpy as np
from matplotlib import pyplot

import plume

DAY = 86400
n_fields = int(sys.argv[1]) if len(sys.argv) > 1 else 50
variance = float(sys.argv[2]) if len(sys.argv) > 2 else 1

case = plume.Case(text="""
subsection Mesh
  set Upper corner = 100, 50
  set Cells        = 20, 10
end
subsection Flow
  set Conductivity = 1e-4 * exp(deviation)
  set Head         = left: 11; right: 10
end
subsection Problem
  set Capacity      = 0.25          # the porosity
  set Dispersivity  = 5, 1
  set Initial value = 0
end
subsection Boundary conditions
  set Open = left: 1
end
subsection Output
  set Results = leaving: integral(u * q_x, right) / integral(q_x, right); arrival: when(leaving > 0.5)
end
subsection Time
  set End       = 3e8
  set Stop when = leaving > 0.5
end
""")

# Gaussian fields with a correlation length of 10 m, as sums of random waves.
x, y = np.linspace(0, 100, 81), np.linspace(0, 50, 41)
random = np.random.default_rng(1)
days = []
for _ in range(n_fields):
    kx, ky = random.normal(scale=2 ** 0.5 / 10, size=(2, 200))
    waves = np.cos(kx * x[:, None] + ky * y[:, None, None] + random.uniform(0, 2 * np.pi, 200))
    case.set_grid("deviation", np.sqrt(variance / 100) * waves.sum(axis=2), x=x, y=y)
    days.append(case.run(progress=False).results["arrival"][-1] / DAY)

if plume.rank() == 0:
    low, median, high = np.percentile(days, [10, 50, 90])
    print(f"half the concentration arrives after {median:.1f} days; 80% within {low:.1f} to {high:.1f}")
    figure, axes = pyplot.subplots(figsize=(6.4, 3.6), layout="constrained")
    axes.hist(days, bins=12, label=f"{n_fields} fields")
    axes.axvline(0.25 * 100 / 1e-6 / DAY, color="black", linestyle="--", label="a uniform aquifer")
    axes.set(xlabel="arrival time in days", ylabel="number of fields")
    axes.legend()
    figure.savefig("arrival_times.png", dpi=120)
