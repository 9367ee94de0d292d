#include <plume/simulation/keys.h>

#include <plume/base/text.h>

namespace plume {

const std::vector<Key> &all_keys() {
  static const std::vector<Key> keys{
      {"Dimension", "2", "The number of space dimensions: 1, 2 or 3."},

      {"Problem/Constants", "",
       "Names for numbers, as in `nu=0.1, a=2*pi`. They serve in every formula and number of the "
       "file."},
      {"Problem/Velocity", "",
       "V(x, t) of the flux F = V u, in length/time, components separated by `;`. Give this or "
       "Flux; with neither there is no convection."},
      {"Problem/Flux", "", "Any flux F(u, x, t), components separated by `;`."},
      {"Problem/Diffusivity", "0",
       "D(x, t) in length^2/time: one formula, or a symmetric matrix row by row, as in `a; b; b; "
       "c`."},
      {"Problem/Source", "0",
       "s(u, x, t), in u/time. `manufactured` derives it from the exact solution."},
      {"Problem/Initial value", "", "u at the start time. Empty: the exact solution."},
      {"Problem/Exact solution", "", "u(x, t), if it is known. It turns on the error table."},
      {"Problem/Region diffusivity", "",
       "Replaces Diffusivity in physical volumes of a Gmsh mesh, as in `steel: 1e-5; clay, 3: "
       "0.1`."},
      {"Problem/Region source", "",
       "Replaces Source in physical volumes of a Gmsh mesh, as in `heater: 100`."},

      {"Mesh/File", "", "A Gmsh .msh file, relative to the parameter file. Empty: a box."},
      {"Mesh/Lower corner", "0", "Of the box. One number serves every direction."},
      {"Mesh/Upper corner", "1", "Of the box. One number serves every direction."},
      {"Mesh/Cells", "16",
       "How many intervals the box has in each direction. One number serves every direction."},
      {"Mesh/Cell type",
       "hypercube",
       "`simplex` splits each box cell into 2 triangles or 6 tetrahedra.",
       {"hypercube", "simplex"}},
      {"Mesh/Periodic", "", "The directions in which opposite sides are joined, as in `x, y`."},
      {"Mesh/Perturbation", "0",
       "Each interior grid line of the box moves by up to this share of its spacing. Below 0.5."},
      {"Mesh/Seed", "1",
       "Of the perturbation. It gives the same mesh on any platform and any number of ranks."},
      {"Mesh/Global refinements", "0", "How often every cell is halved."},
      {"Mesh/Refine where", "", "A condition on a cell's centre, as in `x < 0`."},
      {"Mesh/Local refinements", "0",
       "How often the cells that meet that condition are halved, after the global refinements."},
      {"Mesh/Named boundaries", "",
       "Gives new names to the boundary faces whose centre meets a condition, before refinement, "
       "as in `inlet: y == 0 && x < 0`."},

      {"Boundary conditions/Dirichlet", "",
       "u = g. Entries are `names: formula`, separated by `;`. A box has the sides left, right, "
       "bottom, top, back and front (0 to 5); `all` stands for each side that no other entry "
       "names. The formula `exact` takes any kind of data from the exact solution."},
      {"Boundary conditions/Neumann", "", "D grad u . n = g, with n the outer normal."},
      {"Boundary conditions/Total flux", "", "(F - D grad u) . n = g, so inflow is negative."},
      {"Boundary conditions/Robin", "", "D grad u . n + a u = g."},
      {"Boundary conditions/Robin coefficient", "",
       "a(x, t) >= 0, in length/time, for each side with a Robin condition: entries, or one "
       "formula for all."},

      {"Discretization/Element",
       "auto",
       "P: total degree k (FE_DGP). Q: degree k in each direction (FE_DGQ). `auto` is Q if the "
       "mesh has hypercubes that are not affine, else P.",
       {"auto", "P", "Q"}},
      {"Discretization/Degree", "2", "The polynomial degree k, from 1 to 8."},
      {"Discretization/Numerical flux",
       "local Lax-Friedrichs",
       "For convection. With a linear flux, all but Lax-Friedrichs are the upwind flux.",
       {"local Lax-Friedrichs", "Lax-Friedrichs", "Godunov", "Engquist-Osher"}},
      {"Discretization/Lax-Friedrichs speed", "auto",
       "The speed of the Lax-Friedrichs flux. `auto`: the largest that the run has met."},
      {"Discretization/Dirichlet convection",
       "data",
       "The outer value of the convective flux on a Dirichlet side. `extrapolation` takes the "
       "inner value, which fails as diffusion vanishes.",
       {"data", "extrapolation"}},
      {"Discretization/Penalty method",
       "SIPG",
       "For plume-interior-penalty and plume-characteristic.",
       {"SIPG", "IIPG", "NIPG", "OBB"}},
      {"Discretization/Penalty", "auto",
       "C_W in plume-interior-penalty, omega in plume-characteristic. `auto` is coercive at every "
       "degree and on every cell."},
      {"Discretization/Initial projection",
       "auto",
       "`auto` is Gauss-Radau for plume-ldg-rk3 in 1D without Bounds, else L2.",
       {"auto", "L2", "Gauss-Radau"}},
      {"Discretization/Engine",
       "vectorized",
       "Both give the same result. The mesh loop is the plain definition of the operators, and far "
       "slower.",
       {"vectorized", "mesh loop"}},
      {"Discretization/Precision",
       "double",
       "`quad` carries 31 digits. For plume-ldg-rk3 in 1D.",
       {"double", "quad"}},
      {"Discretization/Bounds", "",
       "A lower and an upper bound, as in `0, 1`. They turn on the bound-preserving limiter."},

      {"Time/Start", "0", "The time of the initial value."},
      {"Time/End", "1", "The last step is shortened to land on it."},
      {"Time/Step", "auto",
       "A number, or a formula in h, the least of |K|^(1/dim), and h_mean, (|domain| / "
       "cells)^(1/dim)."},
      {"Time/Order",
       "auto",
       "In time. `auto` is the highest that the application has.",
       {"auto", "1", "2", "3"}},
      {"Time/Stage boundary",
       "reference",
       "The boundary data of Runge-Kutta stages. `reference` and `rk` follow the stages; `exact` "
       "takes the data at their times and loses order.",
       {"reference", "exact", "rk"}},
      {"Time/Steady tolerance", "",
       "Ends the run early once the L2 norm of du/dt is below this times that of u. In 1/time."},

      {"Solver/Tolerance", "1e-12",
       "The error left in an implicit stage, relative to the solution."},

      {"Solver/Preconditioner",
       "auto",
       "`auto` is Jacobi while the mass matrix dominates, else multilevel. If that stalls, as on "
       "strongly stretched cells, and the problem is small enough, it turns to a direct solver.",
       {"auto", "Jacobi", "multilevel", "direct"}},

      {"Adaptivity/Levels", "0",
       "How often a cell may be halved beyond the global refinements. 0 turns adaptation off."},
      {"Adaptivity/Interval", "auto",
       "Steps between adaptations. `auto`: 1 in plume-characteristic, else 10."},
      {"Adaptivity/Max cells", "", "Refinement holds back to stay below this many cells."},
      {"Adaptivity/Refine above", "0.05",
       "A cell is refined if its jumps exceed this share of the largest jump."},
      {"Adaptivity/Coarsen below", "auto",
       "Cells are merged if their jumps are below this share of the largest. `auto`: Refine above "
       "over 2^(k+2)."},

      {"Study/Cells", "",
       "A run for each entry, with so many cells a direction, as in `10, 20, 40`. The study's "
       "lists must be equally long."},
      {"Study/Refinements", "",
       "A run for each entry, with so many further halvings of the finished mesh."},
      {"Study/Steps", "", "A run for each entry, with this step, as in `1/10, 1/20`."},

      {"Output/Directory", "output", "Relative to the working directory."},
      {"Output/Interval", "",
       "Simulated time between snapshots. Empty: the first and the last. `none`: no VTU files."},
      {"Output/Probes", "", "Points at which probes.csv follows u, as in `0.5, 0.5; 0.2, 0.1`."},
      {"Output/Line", "", "Two points, between which line.csv samples u at the end."},
      {"Output/Line samples", "101", "How many equally spaced points that line has."},
      {"Output/Checkpoint interval", "",
       "Steps between checkpoints; one is also written at the start and at the end. Empty: only on "
       "SIGTERM, SIGUSR1 or Ctrl-C."},
      {"Output/Paper measure",
       "none",
       "Adds the column paper_error. `trapezoid`: the L2 error by 20 panels a cell. `point sum`: "
       "the root of the sum of |K| e^2 over 5 Gauss points a direction.",
       {"none", "trapezoid", "point sum"}},
  };
  return keys;
}

std::string keys_as_markdown() {
  std::string text = "# Parameter reference\n\nWritten by `plume-ldg-imex --print-reference`. "
                     "[Input](input.md) describes the file's syntax and the formulas.\n";
  std::string section = "?";
  for (const Key &key : all_keys()) {
    if (std::exchange(section, key.section()) != key.section())
      text += "\n## " + (section.empty() ? "Top level" : section) +
              "\n\n| Key | Default | Meaning |\n|---|---|---|\n";
    std::string help;
    for (const char c : key.help)
      help += c == '|' ? "\\|" : std::string(1, c);
    if (!key.choices.empty())
      help += " One of: " + joined(key.choices) + '.';
    text += "| `" + key.name() + "` | " +
            (key.default_value.empty() ? "" : '`' + key.default_value + '`') + " | " + help +
            " |\n";
  }
  return text;
}

} // namespace plume
