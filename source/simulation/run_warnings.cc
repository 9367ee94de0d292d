#include <plume/simulation/run_warnings.h>

#include <plume/features/data_range.h>
#include <plume/time/boundary_data.h>

#include <fmt/format.h>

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
      state(of_species(solver.state, species)), console(speaker),
      allowed(allowed_range(problem, *settings.mesh_plan.coarse,
                            {settings.start.hi, settings.end.hi}, settings.never_negative)),
      last_time_in_range(state.time.hi) {}

template <class Number>
void RunWarnings<Number>::pass_on_solvers_warnings() {
  for (const auto &[topic, text] : std::exchange(solver.warnings, {}))
    console.warn(topic, text);
}

template <class Number>
void RunWarnings<Number>::at_end(const Stepping<Number> &stepping) {
  check_range(stepping);
  check_boundary_layers(stepping);
}

template <class Number>
bool RunWarnings<Number>::is_out_of_range(const Stepping<Number> &stepping) const {

  return settings.has_given_initial_value &&
         std::max(allowed.low - static_cast<double>(stepping.summaries[species].min),
                  static_cast<double>(stepping.summaries[species].max) - allowed.high) >
             visible_share * visible_range(stepping);
}

template <class Number>
void RunWarnings<Number>::check_range(const Stepping<Number> &stepping) {
  if (!is_out_of_range(stepping))
    return;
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
      const auto value =
          static_cast<double>(space.value(state.u(), cell, convert<Number>(lattice[i])));
      const Point place = space.mesh.geometry(cell).position(lattice[i]);
      below.include(allowed.low - value, place);
      above.include(value - allowed.high, place);
    }
  below = below.over(space.mesh.comm);
  above = above.over(space.mesh.comm);
  const bool is_below = below.value >= above.value;
  last_time_in_range = state.time.hi;
  if (std::max(below.value, above.value) <= visible_share * visible_range(stepping))
    return;
  console.warn(
      "range",
      fmt::format("{} {} to {:.4g} near {} at t = {:g}, although the data keeps it {} {:g}: the "
                  "cells there are too large. "
                  "Set Discretization/Bounds, or refine with Mesh/Refine where or Adaptivity",
                  settings.name_of(species), is_below ? "undershoots" : "overshoots",
                  is_below ? allowed.low - below.value : allowed.high + above.value,
                  point_text((is_below ? below : above).place, space.mesh.dim), state.time.hi,
                  is_below ? "above" : "below", is_below ? allowed.low : allowed.high));
  allowed = {-HUGE_VAL, HUGE_VAL};
}

/// A Dirichlet condition holds only weakly, so u misses it where the layer does not fit in the
/// cell.
template <class Number>
void RunWarnings<Number>::check_boundary_layers(const Stepping<Number> &stepping) {
  // At degree 2 that is a layer of about a tenth of the cell.
  constexpr double large_share = 0.15;
  if (!problem.has_diffusion() || state.step == 0)
    return;
  const Space<Number> &space = solver.space(species);
  const FacePoints<Number> faces = boundary_points(space);
  const Expression across =
      normal_part(problem.diffusivity.times({Variable::nx, Variable::ny, Variable::nz}));
  BoundaryData<Number> mismatch(
      solver.part(species).discretization(), faces, [&](const BoundaryCondition &side) {
        return Expressions{side.kind == BoundaryKind::dirichlet
                               ? choose(across, side.data - Variable::u, 0.)
                               : 0.};
      });
  const std::vector<Number> &gaps =
      mismatch.at(static_cast<Number>(state.time.hi - switch_margin(state.time.hi)), &state.u())[0];
  Extreme largest;
  for (int f = 0; f < space.mesh.n_boundary_faces; ++f) {
    double mean = 0;
    for (int q = 0; q < faces.size; ++q)
      mean +=
          static_cast<double>(space.face_rule.weights[q] * gaps[std::size_t(f) * faces.size + q]);
    const FaceSide &side = space.mesh.faces[f].inner;
    const Point centre =
        space.mesh.geometry(side.cell).position(space.mesh.reference.faces[side.face].centre);
    const bool is_axis = space.mesh.is_weighted() && centre[0] < 1e-9 * space.mesh.coarse->upper[0];
    largest.include(is_axis ? 0 : std::abs(mean), centre);
  }
  largest = largest.over(space.mesh.comm);
  if (largest.value > large_share * visible_range(stepping))
    console.warn("layer",
                 fmt::format("the boundary layer at {} is thinner than its cell: {} misses the "
                             "side's value by {:.3g}, and the flux there may be far off. "
                             "Refine towards that side, with Mesh/Refine where or Adaptivity",
                             point_text(largest.place, space.mesh.dim), settings.name_of(species),
                             largest.value));
}

template <class Number>
void RunWarnings<Number>::at_start(const Stepping<Number> &stepping) {
  pass_on_solvers_warnings();
  if (settings.scheme.diffusion == DiffusionMethod::obb && settings.element.degree == 1)
    console.warn("OBB", "OBB needs degree 2 or more to converge where diffusion matters");
  if (state.step > 0)
    return;
  if (!std::isfinite(static_cast<double>(stepping.summaries[species].l2_norm)))
    throw RunError(fmt::format("the solution is not finite at step 0, t = {:g}: Problem/Initial "
                               "value yields NaN or infinity on the mesh",
                               state.time.hi));
  if (const auto &bounds = settings.bounds[species];
      bounds && std::max(bounds->low - state.range.low, state.range.high - bounds->high) >
                    1e-12 * scale_within(*bounds, state.range))
    console.warn("bounds", "a cell mean of the initial value lies outside the bounds");
}

template <class Number>
void RunWarnings<Number>::after_step(const Stepping<Number> &stepping) {
  pass_on_solvers_warnings();
  check_correction(stepping);
  if (!is_out_of_range(stepping))
    last_time_in_range = state.time.hi;
  else if (state.time.hi - last_time_in_range > settings.time.duration / 4)
    check_range(stepping);
  if (const auto &bounds = settings.bounds[species];
      bounds &&
      of_species(stepping.result, species).excess > 1e-12 * scale_within(*bounds, state.range))
    console.warn("bounds",
                 fmt::format("a cell mean has left the bounds by {:.2g} at step {}, t = {:g}. The "
                             "limiter conserves mass, so it cannot bring it back",
                             of_species(stepping.result, species).excess, state.step,
                             state.time.hi));
}

template <class Number>
void RunWarnings<Number>::check_correction(const Stepping<Number> &stepping) {
  // Beyond this share of the mass, a correction shows in a result's fourth digit.
  constexpr double harmless_share = 1e-4;
  // The mass added so far; and the most that the source has turned over in a step, or that
  // the mean of c times |domain|^(1/2) |u| has been, which bounds the mass.
  std::vector<Quad> &record = state.records["correction"];
  record.resize(2);
  const auto step = static_cast<double>(state.last_step);
  const double size = solver.space(species).total_capacity /
                      std::sqrt(solver.space(species).volume) *
                      static_cast<double>(stepping.summaries[species].l2_norm);
  record = {record[0] + of_species(stepping.result, species).correction * step,
            std::max({record[1].hi, size,
                      step * std::abs(static_cast<double>(
                                 of_species(stepping.result, species).budget.back()))})};
  if (record[1].hi > 0 && std::abs(record[0].hi) > harmless_share * record[1].hi)
    console.warn("correction",
                 fmt::format("by step {}, t = {:g}, a mass of {:.2g} had to be added to close the "
                             "balance; see the column correction of history.csv. {}",
                             state.step, state.time.hi, record[0].hi,
                             !settings.application.is_runge_kutta && settings.time.tolerance < 1e-8
                                 ? "Refine the mesh, or take a smaller Time/Step"
                                 : "Take a smaller Solver/Tolerance"));
}

template class RunWarnings<double>;
template class RunWarnings<Quad>;

} // namespace plume
