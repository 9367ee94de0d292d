#include <plume/base/formula/calculus.h>
#include <plume/fem/features/adaptive_integral.h>
#include <plume/study/run/stepping.h>

namespace plume {
namespace {

/// It holds the time since which a species has been visibly beyond what its data
/// allow.
constexpr const char *excursion_record = "out of range since";
/// The first species has this once any that reacts has been so, if there is an immobile reactant.
constexpr const char *flat_record = "takes flat cells";

bool is_immobile_reactant(const Problem &problem) {
  return !problem.has_convection() && !problem.has_diffusion() &&
         !species_in({problem.source}).empty();
}

/// Diffusion heals the ringing of a start or a switch, and would undo the limiter's work at once.
/// So the limiter comes only where the flow outruns diffusion, or where a species at rest takes on
/// the faults of another.
bool is_worth_limiting(Solver<double> &solver, std::size_t species) {
  // A fault is brief if it lasts less than this share of the run.
  constexpr double brief = 0.02;
  constexpr double least_peclet = 4;
  const Settings &settings = solver.settings;
  const Problem &problem = settings.problems[species];
  const Problem &fitted = solver.part(species).problem;
  // No mesh resolves a narrow source or a well, and the limiter would spoil what is right away from
  // it.
  if (solver.bounds(species) || !problem.point_sources.empty() || !problem.constraints.empty() ||
      (problem.solute && !settings.flow->wells.empty()) || fitted.fine_rule ||
      has_projection(fitted.source))
    return false;
  // A species that follows another at a fixed rate only mirrors its faults.
  if (!problem.has_convection())
    return is_immobile_reactant(problem) &&
           derivative(problem.source, Variable::u).depends_on(Variable::u);
  const double lasted =
      solver.state.time.hi - solver.state.blocks[species].records[excursion_record][0].hi;
  const double damping = solver.diffusion_rates(species).high;
  // The dispersion of a computed flow is not in that rate.
  if (brief * settings.time.duration * damping < 1 &&
      (!problem.solute || problem.dispersivities.empty()))
    return true;
  // A front from an inlet rings until it has left the first cells. A limiter there would change
  // what enters.
  constexpr double most_crossings = 2;
  const double crossing = solver.method().crossing_rate(solver.state);
  return lasted > brief * settings.time.duration && lasted * crossing > most_crossings &&
         crossing * power(settings.element.degree + 1, 4) / damping > least_peclet;
}

} // namespace

/// A fast sink lets a species into a cell only by a thin layer. A polynomial would have lobes of
/// the other sign there, and pass them on.
template <>
std::optional<std::vector<bool>> Stepping<double>::cells_to_flatten(std::size_t species) {
  // The layer is too thin once the cell's Damkohler number is above this times (k + 1)^2.
  constexpr double least_damkohler = 10;
  const Problem &problem = settings.problems[species];
  if (!problem.has_diffusion() || problem.storage || problem.is_potential || problem.is_head ||
      !problem.constraints.empty() || !problem.source.depends_on(Variable::u) ||
      allowed[species].low != 0)
    return {};
  // A finite volume would smear a front that the flow carries.
  if (problem.has_convection())
    return {};
  const Space<double> &space = solver.space();
  const Mesh &mesh = space.mesh;
  Formulas<double> ratio({-derivative(problem.source, Variable::u) * double(mesh.dim) /
                          (problem.diffusivity_factor * problem.diffusivity.trace())});
  ratio.set_time(instant_of(state, settings));
  Places<double> centres(std::max(mesh.n_owned, 1));
  Matrix<double> means(int_size(state.blocks), centres.size());
  std::vector<const double *> rows;
  for (int j = 0; j < means.rows; ++j) {
    rows.push_back(&means(j, 0));
    for (int cell = 0; cell < mesh.n_owned; ++cell)
      means(j, cell) = space.coefficient(state.blocks[j].u(), cell, 0);
  }
  for (int cell = 0; cell < mesh.n_owned; ++cell)
    centres.set(cell, 0, mesh.centre(cell), mesh.cell_info(cell));
  const double *ratios = *ratio.evaluate(centres, rows[species], rows.data());
  const double data = settings.typical->ranges[species].high;
  const double depleted = visible_share * (std::isnormal(data) ? data : visible_range(species));
  std::vector<double> marks(mesh.n_cells());
  for (int cell = 0; cell < mesh.n_owned; ++cell) {
    const bool is_fast = ratios[cell] * std::pow(mesh.volumes[cell], 2. / mesh.dim) >
                         least_damkohler * power(settings.element.degree + 1, 2);
    // A cell stays flat until the species has come, since a rate near the limit would toggle it.
    const bool was_flat = solver.part(species).problem.is_flat(cell);
    marks[cell] = rows[species][cell] < depleted && (is_fast || was_flat) ? 1 : 0;
  }
  fetch_ghost_values(space, 1, marks);
  if (!mesh.comm.any(ranges::contains(marks, 1.)))
    return {};
  return std::vector<bool>(marks.begin(), marks.end());
}

template <>
bool Stepping<double>::keep_bounds(bool goes_back) {
  // A derivative would not follow the limiter, and a table of orders must stay pure.
  if (settings.is_steady || settings.is_in_mesh_study || !settings.has_given_initial_value ||
      !solver.directions.empty() || !script.empty())
    return false;
  // The limiter would hide that a given step, or a side without its inflow value, is unstable.
  if (settings.step || settings.scheme.extrapolate)
    return false;
  std::vector<std::size_t> to_limit;
  const bool took_flat_cells = state.blocks[0].records.count(flat_record) != 0;
  bool takes_flat_cells = took_flat_cells;
  for (std::size_t i = 0; i < settings.n_transported(); ++i) {
    auto &records = state.blocks[i].records;
    if (!settings.finds_bounds[i] ||
        reach_beyond(allowed[i], latest_range(i)) <=
            visible_share * std::max(visible_range(i), latest_range(i).width())) {
      records.erase(excursion_record);
      continue;
    }
    records.try_emplace(excursion_record, std::vector{state.time});
    takes_flat_cells =
        takes_flat_cells || (settings.problems[i].source.depends_on(Variable::u) &&
                             settings.application.is_runge_kutta &&
                             ranges::any_of(settings.problems, is_immobile_reactant));
    if (is_worth_limiting(solver, i))
      to_limit.push_back(i);
  }
  if (goes_back && to_limit.empty() && takes_flat_cells == took_flat_cells)
    return false;
  if (goes_back) {
    state = before;
    solver.method().forget();
  }
  for (const std::size_t i : to_limit) {
    const auto [low, high] = allowed[i];
    console.note(
        fmt::format("{} would leave what its data allow. From t = {:g} on, a limiter that "
                    "conserves mass keeps it {}. Discretization/Bounds = none turns that off",
                    settings.name_of(i), state.time.hi,
                    allowed[i].is_finite() ? fmt::format("between {:g} and {:g}", low, high)
                    : std::isfinite(low)   ? fmt::format("above {:g}", low)
                                           : fmt::format("below {:g}", high)));
    solver.keep_within(i, {std::max(low, -1e200), std::min(high, 1e200)});
  }
  if (takes_flat_cells) {
    state.blocks[0].records[flat_record] = {1.};
    std::vector<std::optional<std::vector<bool>>> cells(settings.n_species());
    for (std::size_t i = 0; i < settings.n_transported(); ++i)
      if ((cells[i] = settings.finds_bounds[i] ? cells_to_flatten(i) : std::nullopt))
        console.note_once(
            fmt::format("bounds of {}: where a fast reaction uses it up, the cells act "
                        "as finite volumes, so that it stays above 0",
                        settings.name_of(i)));
    solver.flatten(cells);
  }
  if (goes_back)
    before = state;
  return goes_back;
}

} // namespace plume
