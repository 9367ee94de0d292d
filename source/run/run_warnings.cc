#include <plume/run/run_warnings.h>

#include <plume/features/data_range.h>
#include <plume/features/integration_domains.h>
#include <plume/terms/boundary_data.h>

#include <fmt/format.h>

#include <algorithm>

namespace plume {
namespace {

/// Less than this share of the range does not show in a picture.
constexpr double visible_share = 0.03;

} // namespace

/// The range of u, unless u is constant but for what the solvers leave.
template <class Number>
double RunWarnings<Number>::visible_range(const Stepping<Number> &stepping) const {
  return std::max(stepping.scale(species),
                  1e-5 * std::abs(static_cast<double>(stepping.summaries[species].max)));
}

template <class Number>
RunWarnings<Number>::RunWarnings(const Settings &choices, Solver<Number> &solution,
                                 Console &speaker, std::size_t number)
    : settings(choices), species(number), problem(settings.problems[species]), solver(solution),
      state(solver.state), console(speaker),
      allowed(allowed_range(problem, *settings.mesh_plan.coarse,
                            {settings.start.hi, settings.end.hi}, settings.never_negative)),
      limits(allowed), last_time_in_range(state.time.hi) {}

template <class Number>
void RunWarnings<Number>::pass_on_solvers_warnings() {
  for (const auto &[topic, text] : std::exchange(solver.warnings, {}))
    console.warn(topic, text);
}

template <class Number>
void RunWarnings<Number>::at_end(const Stepping<Number> &stepping) {
  check_range(stepping);
  if (state.step == 0)
    return;
  const SideWarnings<Number> at_sides = sides(stepping);
  warn("layer", at_sides.thin_layer(state.time.hi));
  warn("skin", at_sides.thin_skin(state.time.hi));
  if (problem.flux.is_nonlinear())
    warn("inflow", at_sides.inflow_through_neumann_side(problem.flux.speed(),
                                                        {state.time.hi, state.time.hi}));
}

template <class Number>
void RunWarnings<Number>::warn(const std::string &topic, const std::string &text) {
  if (!text.empty())
    console.warn(topic, text);
}

template <class Number>
bool RunWarnings<Number>::is_out_of_range(const Stepping<Number> &stepping,
                                          const Interval &range) const {
  const Interval now = latest_range(stepping);
  return settings.has_given_initial_value && std::max(range.low - now.low, now.high - range.high) >
                                                 visible_share * visible_range(stepping);
}

template <class Number>
auto RunWarnings<Number>::worst_excursion(const Interval &range) const -> Excursion {
  const Space<Number> &space = solver.space(species);
  // No mesh resolves a point source, so some cells around one do not count.
  const auto is_at_point_source = [&](int cell) {
    return std::any_of(
        problem.point_sources.begin(), problem.point_sources.end(), [&](const PointSource &point) {
          return norm(point.position - space.mesh.centre(cell)) < 3 * space.mesh.diameter(cell);
        });
  };
  const std::vector<Point> lattice = space.mesh.reference.lattice(space.element.degree);
  Extreme below;
  Extreme above;
  for (int cell = 0; cell < space.mesh.n_owned; ++cell)
    for (std::size_t i = is_at_point_source(cell) ? lattice.size() : 0; i < lattice.size(); ++i) {
      const auto value = static_cast<double>(
          space.value(state.blocks[species].u(), cell, convert<Number>(lattice[i])));
      const Point place = space.mesh.geometry(cell).position(lattice[i]);
      below.include(range.low - value, place);
      above.include(value - range.high, place);
    }
  below = below.over(space.mesh.comm);
  above = above.over(space.mesh.comm);
  const bool is_below = below.value >= above.value;
  return {std::max(below.value, above.value),
          fmt::format("{} {} to {:.4g} near {} at t = {:g}, although the data keeps it {} {:g}",
                      settings.name_of(species), is_below ? "undershoots" : "overshoots",
                      is_below ? range.low - below.value : range.high + above.value,
                      point_text((is_below ? below : above).place, space.mesh.dim), state.time.hi,
                      is_below ? "above" : "below", is_below ? range.low : range.high)};
}

template <class Number>
void RunWarnings<Number>::check_range(const Stepping<Number> &stepping) {
  if (!is_out_of_range(stepping, allowed))
    return;
  const Excursion worst = worst_excursion(allowed);
  last_time_in_range = state.time.hi;
  if (worst.size <= visible_share * visible_range(stepping))
    return;
  console.warn("range", worst.text +
                            ": the cells there are too large. Set Discretization/Bounds, or "
                            "refine with Mesh/Refine where or Adaptivity");
  allowed = {-HUGE_VAL, HUGE_VAL};
}

/// No error of a stable scheme is many times the range that the data allow.
template <class Number>
void RunWarnings<Number>::stop_if_far_out(const Stepping<Number> &stepping) {
  const Interval now = latest_range(stepping);
  const double excess = std::max(limits.low - now.low, now.high - limits.high);
  if (!is_out_of_range(stepping, limits)) {
    size_in_range = std::max(size_in_range, now.magnitude());
    return;
  }
  // With one limit only, an unstable mode shows by its two equal lobes. So does a point source.
  const bool is_far = limits.is_finite()
                          ? excess > 10 * std::max(limits.width(), 0.1 * limits.magnitude()) &&
                                limits.magnitude() > 0
                          : excess > 1e3 * size_in_range && size_in_range > 0 &&
                                excess > 0.4 * now.width() && problem.point_sources.empty();
  if (!is_far)
    return;
  const Excursion worst = worst_excursion(limits);
  if (worst.size < excess / 2)
    return;
  const std::string inflow = sides(stepping).inflow_through_neumann_side(
      problem.flux.speed(), {state.time.hi, state.time.hi});
  state.blocks[species].range = {std::max(limits.low, -size_in_range),
                                 std::min(limits.high, size_in_range)};
  const double stable = solver.method().stable_step(solver.state);
  const auto step = static_cast<double>(state.last_step);
  throw RunError(fmt::format(
      "the solution has blown up at step {}: {}. The likely cause: {}", state.step, worst.text,
      settings.step && step > stable
          ? fmt::format("the step {:g} is too large, and a stable step is {:.3g}. Set Time/Step to "
                        "that, or to auto",
                        step, stable)
      : !inflow.empty()             ? inflow
      : settings.scheme.extrapolate ? "Dirichlet convection = extrapolation lets the inflow grow"
      : settings.scheme.penalty     ? "Discretization/Penalty is too small"
                                : "the cells there do not resolve a jump in the velocity or in D. "
                                  "Refine there, or set Discretization/Bounds"));
}

template <class Number>
void RunWarnings<Number>::at_start(const Stepping<Number> &stepping) {
  pass_on_solvers_warnings();
  if (settings.scheme.diffusion == DiffusionMethod::obb && settings.element.degree == 1)
    console.warn("OBB", "OBB needs degree 2 or more to converge where diffusion matters");
  seen = latest_range(stepping);
  size_in_range = settings.is_steady ? 0 : seen.magnitude();
  if (!problem.flux.is_nonlinear())
    warn("inflow", sides(stepping).inflow_through_neumann_side(
                       problem.flux.speed(), {settings.start.hi, settings.end.hi}));
  if (state.step > 0)
    return;
  if (!std::isfinite(static_cast<double>(stepping.summaries[species].l2_norm)))
    throw RunError(fmt::format("the solution is not finite at step 0, t = {:g}: Problem/Initial "
                               "value yields NaN or infinity on the mesh",
                               state.time.hi));
  if (const auto &bounds = settings.bounds[species];
      bounds && std::max(bounds->low - state.blocks[species].range.low,
                         state.blocks[species].range.high - bounds->high) >
                    1e-12 * scale_within(*bounds, state.blocks[species].range))
    console.warn("bounds", "a cell mean of the initial value lies outside the bounds");
}

template <class Number>
void RunWarnings<Number>::after_step(const Stepping<Number> &stepping) {
  pass_on_solvers_warnings();
  seen = settings.is_steady ? latest_range(stepping) : hull(seen, latest_range(stepping));
  stop_if_far_out(stepping);
  check_correction(stepping);
  if (!is_out_of_range(stepping, allowed))
    last_time_in_range = state.time.hi;
  else if (state.time.hi - last_time_in_range > settings.time.duration / 4)
    check_range(stepping);
  if (const auto &bounds = settings.bounds[species];
      bounds && stepping.result.blocks[species].excess >
                    1e-12 * scale_within(*bounds, state.blocks[species].range))
    console.warn("bounds",
                 fmt::format("a cell mean has left the bounds by {:.2g} at step {}, t = {:g}. The "
                             "limiter conserves mass, so it cannot bring it back",
                             stepping.result.blocks[species].excess, state.step, state.time.hi));
}

template <class Number>
void RunWarnings<Number>::check_correction(const Stepping<Number> &stepping) {
  // Beyond this share of the mass, a correction shows in a result's fourth digit.
  constexpr double harmless_share = 1e-4;
  // The mass added so far; and the most that the source has turned over in a step, or that
  // the mean of c times |domain|^(1/2) |u| has been, which bounds the mass.
  std::vector<Quad> &record = state.blocks[species].records["correction"];
  record.resize(2);
  const auto step = static_cast<double>(state.last_step);
  const double size = solver.space(species).total_capacity /
                      std::sqrt(solver.space(species).volume) *
                      static_cast<double>(stepping.summaries[species].l2_norm);
  record = {record[0] + stepping.result.blocks[species].correction * step,
            std::max({record[1].hi, size,
                      step * std::abs(static_cast<double>(
                                 stepping.result.blocks[species].budget.back()))})};
  if (record[1].hi > 0 && std::abs(record[0].hi) > harmless_share * record[1].hi)
    console.warn("correction",
                 fmt::format("by step {}, t = {:g}, a mass of {:.2g} had to be added to close the "
                             "balance; see the column correction of history.csv. {}",
                             state.step, state.time.hi, record[0].hi,
                             !settings.application.is_runge_kutta && settings.time.tolerance < 1e-8
                                 ? "Refine the mesh, or take a smaller Time/Step"
                                 : "Take a smaller Solver/Tolerance"));
}

template <class Number>
void check_arguments_of_tables(const Settings &settings,
                               const std::deque<RunWarnings<Number>> &species, Console &console) {
  for (const auto &[name, table] : settings.reader.supplied.files)
    for (std::size_t i = 0; i < species.size() && table.is_function && table.times; ++i)
      for (const Expression &part : parts_of(settings.problems[i].formulas(), ~0U)) {
        if (part.op() != Op::sample || part.coefficient() != table.components[0].coefficient())
          continue;
        // All species share one interval, so an argument may use only one of them.
        const Expression &argument = part.arguments().back();
        const std::vector<int> others = species_in({argument});
        VariableBox box =
            domain_box(*settings.mesh_plan.coarse, {settings.start.hi, settings.end.hi});
        box[Variable::u] = species[others.empty() ? i : species_of(others[0])].seen;
        Enclosure range({argument});
        range.evaluate(box);
        const Interval &rows = *table.times;
        if (others.size() < 2 && (others.empty() || others[0] < most_species) &&
            range[0].is_finite() &&
            std::max(rows.low - range[0].low, range[0].high - rows.high) >
                visible_share * rows.width())
          console.warn(
              "arguments of " + name,
              fmt::format("the table {} spans only {:g} to {:g}, but was asked for {:.4g} to "
                          "{:.4g}. Beyond its rows, the nearest value holds",
                          name, rows.low, rows.high, range[0].low, range[0].high));
      }
}

template void check_arguments_of_tables(const Settings &, const std::deque<RunWarnings<double>> &,
                                        Console &);
template void check_arguments_of_tables(const Settings &, const std::deque<RunWarnings<Quad>> &,
                                        Console &);
template class RunWarnings<double>;
template class RunWarnings<Quad>;

} // namespace plume
