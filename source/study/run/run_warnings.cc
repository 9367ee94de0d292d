#include <plume/study/run/time_loop.h>

#include <plume/fem/features/data_range.h>
#include <plume/study/run/side_warnings.h>

namespace plume {
namespace {

/// This watches one species for signs that its result is not to be trusted.
template <class Number>
class SpeciesWarnings {
public:
  /// It gives the first warnings, and throws a RunError if the solution is not finite.
  SpeciesWarnings(TimeLoop<Number> &loop, std::size_t number)
      : species(number), solver(loop.solver), stepping(loop.stepping), console(loop.console) {
    if (settings.scheme.diffusion == DiffusionMethod::obb && settings.element.degree == 1)
      console.warn("OBB", "OBB needs degree 2 or more to converge where diffusion matters");
    seen = summary.range();
    if (!problem.flux.is_nonlinear())
      warn("inflow", inflow_over(time_span(settings)));
    if (state.step > 0)
      return;
    if (!std::isfinite(static_cast<double>(summary.l2_norm)))
      throw run_error("the solution is not finite at step 0, t = {:g}: Problem/Initial value "
                      "yields NaN or infinity on the mesh",
                      state.time.hi);
    if (bounds && reach_beyond(*bounds, block.range) > 1e-12 * scale_within(*bounds, block.range))
      console.warn("bounds", "a cell mean of the initial value lies outside the bounds");
  }

  void after_step(const BlockResult<Number> &result) {
    seen = settings.is_steady ? summary.range() : hull(seen, summary.range());
    stop_at_pole();
    stop_if_far_out();
    check_correction(result);
    if (!is_out_of_range())
      last_time_in_range = state.time.hi;
    else if (state.time.hi - last_time_in_range > settings.time.duration / 4)
      check_range();
    if (bounds && result.excess > 1e-12 * scale_within(*bounds, block.range))
      console.warn("bounds",
                   "a cell mean has left the bounds by {:.2g} at step {}, t = {:g}. The limiter "
                   "conserves mass, so it cannot bring it back",
                   result.excess, state.step, state.time.hi);
  }

  /// A jump in the data rings briefly on any mesh. So the solution is judged here, or if a fault
  /// lasts.
  void at_end() {
    check_range();
    if (state.step == 0)
      return;
    warn("layer", sides().thin_layer(state.time.hi));
    warn("skin", sides().thin_skin(state.time.hi));
    if (problem.flux.is_nonlinear())
      warn("inflow", inflow_over({state.time.hi, state.time.hi}));
  }

  /// The values that the species has taken.
  Interval seen;

private:
  /// How far the solution leaves a range, and a sentence that says where.
  struct Excursion {
    double size;
    std::string text;
  };

  SideWarnings<Number> sides() const {
    return {solver.part(species), settings.name_of(species), block.u(), visible_range()};
  }
  std::string inflow_over(const Interval &span) const {
    return sides().inflow_through_neumann_side(problem.flux.speed(), span);
  }
  double visible_range() const { return stepping.visible_range(species); }

  void warn(const std::string &topic, const std::string &text) {
    if (!text.empty())
      console.warn(topic, text);
  }

  bool is_out_of_range() const {
    return settings.has_given_initial_value &&
           reach_beyond(limits, summary.range()) > visible_share * visible_range();
  }

  Excursion worst_excursion() const {
    const Space<Number> &space = solver.space(species);
    // No mesh resolves a point source, so some cells around one do not count.
    const auto is_at_point_source = [&](int cell) {
      return ranges::any_of(problem.point_sources, [&](const PointSource &point) {
        return norm(point.position - space.mesh.centre(cell)) < 3 * space.mesh.diameter(cell);
      });
    };
    const std::vector<Point> lattice = space.mesh.reference.lattice(space.element.degree);
    Extreme below;
    Extreme above;
    for (int cell = 0; cell < space.mesh.n_owned; ++cell)
      for (std::size_t i = is_at_point_source(cell) ? lattice.size() : 0; i < lattice.size(); ++i) {
        const auto value =
            static_cast<double>(space.value(block.u(), cell, convert<Number>(lattice[i])));
        const Point place = space.mesh.geometry(cell).position(lattice[i]);
        below.include(limits.low - value, place);
        above.include(value - limits.high, place);
      }
    below = below.over(space.mesh.comm);
    above = above.over(space.mesh.comm);
    const bool is_below = below.value >= above.value;
    return {std::max(below.value, above.value),
            fmt::format("{} {} to {:.4g} near {} at t = {:g}, although the data keeps it {} {:g}",
                        settings.name_of(species), is_below ? "undershoots" : "overshoots",
                        is_below ? limits.low - below.value : limits.high + above.value,
                        point_text((is_below ? below : above).place, space.mesh.dim), state.time.hi,
                        is_below ? "above" : "below", is_below ? limits.low : limits.high)};
  }

  void check_range() {
    if (has_warned_of_range || !is_out_of_range())
      return;
    const Excursion worst = worst_excursion();
    last_time_in_range = state.time.hi;
    if (worst.size <= visible_share * visible_range())
      return;
    console.warn("range",
                 worst.text + ": the cells there are too large. " +
                     (solver.bounds(species) ? "Refine" : "Set Discretization/Bounds, or refine") +
                     " with Mesh/Refine where or Adaptivity");
    has_warned_of_range = true;
  }

  /// Where the velocity has no bound within a cell, if it has such a cell.
  Extreme find_pole() const {
    const Mesh &mesh = solver.space().mesh;
    Enclosure velocity(problem.flux.velocity);
    VariableBox box = domain_box(*mesh.coarse, {state.time.hi, state.time.hi});
    Extreme pole;
    for (int cell = 0; cell < mesh.n_owned && !velocity.is_opaque(); ++cell) {
      const IntegrationDomain domain(mesh, cell, -1);
      domain.enclose(domain.cube(), box);
      for (int d = 0; d < mesh.dim; ++d) {
        // A pole on the cell's edge counts too.
        const double margin = 1e-6 * box.sides[d].width();
        box.sides[d] = {box.sides[d].low - margin, box.sides[d].high + margin};
      }
      velocity.evaluate(box);
      for (int d = 0; d < mesh.dim; ++d)
        pole.include(velocity[d].is_finite() ? 0 : 1, mesh.centre(cell));
    }
    return pole.over(mesh.comm);
  }

  /// No cell can hold a pole of the velocity. Its error acts as a source or a sink of any size.
  void stop_at_pole() {
    if (!may_have_pole)
      return;
    const Interval now = summary.range();
    Interval plausible = hull(settings.typical->ranges[species], {0, 0});
    if (!problem.source.is(0) || !problem.point_sources.empty() || !problem.loads.empty() ||
        ranges::any_of(problem.boundaries, [](const BoundaryCondition &side) {
          return !side.holds_value() && !(side.data + side.coupled_data).is(0);
        }))
      plausible = limits;
    // It is far out by twice the data's range. Or else it is so by a quarter of its own, for longer
    // than a source's first lobes last.
    constexpr double lasting = 0.1;
    const bool is_far = reach_beyond(plausible, now) >
                        (plausible.is_finite() ? 2 * plausible.width() : now.width() / 4);
    last_time_plausible = is_far ? last_time_plausible : state.time.hi;
    if (!is_far || (!plausible.is_finite() &&
                    state.time.hi - last_time_plausible < lasting * settings.time.duration))
      return;
    const Extreme pole = find_pole();
    may_have_pole = false;
    if (pole.value > 0)
      throw run_error("{} ranges from {:.4g} to {:.4g} at t = {:g}, far outside its data. The "
                      "velocity has a pole near {}, as at a well, which no cell can hold. Give its "
                      "rate of water in Flow/Wells, and its value in Problem/Well values",
                      problem.name, now.low, now.high, state.time.hi,
                      point_text(pole.place, settings.reader.dim));
  }

  /// No error of a stable scheme is many times the range that the data allow.
  void stop_if_far_out() {
    const Interval now = summary.range();
    const double excess = reach_beyond(limits, now);
    if (!is_out_of_range()) {
      size_in_range = std::max(size_in_range, now.magnitude());
      return;
    }
    // With one limit only, an unstable mode shows by its two equal lobes. So does a point source,
    // and a limited species whose means another has pushed out.
    const bool is_far = limits.is_finite()
                            ? excess > 10 * std::max(limits.width(), 0.1 * limits.magnitude()) &&
                                  limits.magnitude() > 0
                            : excess > 1e3 * size_in_range && size_in_range > 0 &&
                                  excess > 0.4 * now.width() && problem.point_sources.empty() &&
                                  (bounds || !solver.bounds(species));
    if (!is_far)
      return;
    const Excursion worst = worst_excursion();
    if (worst.size < excess / 2)
      return;
    const std::string inflow = inflow_over({state.time.hi, state.time.hi});
    block.range = {std::max(limits.low, -size_in_range), std::min(limits.high, size_in_range)};
    const double stable = solver.method().stable_step(solver.state);
    const auto step = static_cast<double>(state.last_step);
    throw run_error(
        "the solution has blown up at step {}: {}. The likely cause: {}", state.step, worst.text,
        settings.step && step > stable
            ? fmt::format("the step {:g} is too large, and a stable step is {:.3g}. Set Time/Step "
                          "to that, or to auto",
                          step, stable)
        : !inflow.empty()             ? inflow
        : settings.scheme.extrapolate ? "Dirichlet convection = extrapolation lets the inflow grow"
        : settings.scheme.penalty     ? "Discretization/Penalty is too small"
                                  : "the cells there do not resolve a jump in the velocity or in "
                                    "D. Refine there, or set Discretization/Bounds");
  }

  void check_correction(const BlockResult<Number> &result) {
    // Beyond this share of the mass, a correction shows in a result's fourth digit.
    constexpr double harmless_share = 1e-4;
    // The mass added so far; and the most that the source has turned over in a step, or that
    // the mean of c times |domain|^(1/2) |u| has been, which bounds the mass.
    std::vector<Quad> &record = block.records["correction"];
    record.resize(2);
    const auto step = static_cast<double>(state.last_step);
    const double size = solver.space(species).total_capacity /
                        std::sqrt(solver.space(species).volume) *
                        static_cast<double>(summary.l2_norm);
    record = {
        record[0] + result.correction * step,
        std::max({record[1].hi, size, step * std::abs(static_cast<double>(result.budget.back()))})};
    if (record[1].hi > 0 && std::abs(record[0].hi) > harmless_share * record[1].hi)
      console.warn("correction",
                   "by step {}, t = {:g}, a mass of {:.2g} had to be added to close the balance; "
                   "see the column correction of history.csv. {}",
                   state.step, state.time.hi, record[0].hi,
                   !settings.application.is_runge_kutta && settings.time.tolerance < 1e-8
                       ? "Refine the mesh, or take a smaller Time/Step"
                       : "Take a smaller Solver/Tolerance");
  }

  std::size_t species;
  Solver<Number> &solver;
  const Stepping<Number> &stepping;
  Console &console;
  const Settings &settings = solver.settings;
  const Problem &problem = settings.problems[species];
  const State<Number> &state = solver.state;
  BlockState<Number> &block = solver.state.blocks[species];
  const Summary<Number> &summary = stepping.summaries[species];
  const std::optional<Interval> &bounds = settings.bounds[species];
  /// What the data allow.
  const Interval &limits = stepping.allowed[species];
  bool has_warned_of_range = false;
  /// The largest magnitude that the solution had while it was within those limits.
  double size_in_range = settings.is_steady ? 0 : summary.range().magnitude();
  double last_time_in_range = state.time.hi;
  double last_time_plausible = last_time_in_range;
  bool may_have_pole =
      !settings.flow && problem.flux.kind == FluxKind::linear &&
      ranges::any_of(problem.flux.velocity, [&](const Expression &component) {
        return !range_of(component, *settings.mesh_plan.coarse, time_span(settings)).is_finite();
      });
};

template <class Number>
class RunWarnings : public Observer {
public:
  explicit RunWarnings(TimeLoop<Number> &observed) : loop(observed) {
    pass_on_solvers_warnings();
    for (std::size_t i = 0; i < settings.n_species(); ++i)
      species.emplace_back(loop, i);
  }

  void at_failure(double time) override { values->at_failure(time); }

  void after_step() override {
    values->after_step();
    pass_on_solvers_warnings();
    for (std::size_t i = 0; i < species.size(); ++i)
      species[i].after_step(loop.stepping.result.blocks[i]);
  }

  void at_stop() override {
    if (!loop.is_over())
      return;
    for (SpeciesWarnings<Number> &own : species)
      own.at_end();
    // A table that is a function may have been asked for values beyond its rows.
    for (const auto &[name, table] : settings.reader.supplied.files)
      for (std::size_t i = 0; i < species.size() && table.is_function && table.times; ++i)
        for (const Expression &part : parts_of(settings.problems[i].formulas(), ~0U)) {
          if (part.op() != Op::sample || part.coefficient() != table.components[0].coefficient())
            continue;
          // All species share one interval, so an argument may use only one of them.
          const Expression &argument = part.arguments().back();
          const std::vector<int> others = species_in({argument});
          VariableBox box = domain_box(*settings.mesh_plan.coarse, time_span(settings));
          box[Variable::u] = species[others.empty() ? i : species_of(others[0])].seen;
          Enclosure range({argument});
          range.evaluate(box);
          const Interval &rows = *table.times;
          if (others.size() < 2 && (others.empty() || others[0] < most_species) &&
              range[0].is_finite() && reach_beyond(rows, range[0]) > visible_share * rows.width())
            loop.console.warn("arguments of " + name,
                              "the table {} spans only {:g} to {:g}, but was asked for {:.4g} to "
                              "{:.4g}. Beyond its rows, the nearest value holds",
                              name, rows.low, rows.high, range[0].low, range[0].high);
        }
  }

private:
  void pass_on_solvers_warnings() {
    for (const auto &[topic, text] : std::exchange(loop.solver.warnings, {}))
      loop.console.warn(topic, text);
  }

  TimeLoop<Number> &loop;
  const Settings &settings = loop.settings;
  std::deque<SpeciesWarnings<Number>> species;
  const std::unique_ptr<Observer> values = make_value_checks(loop);
};

} // namespace

template <class Number>
std::unique_ptr<Observer> make_warnings(TimeLoop<Number> &loop) {
  return std::make_unique<RunWarnings<Number>>(loop);
}

template decltype(make_warnings<double>) make_warnings<double>;
template decltype(make_warnings<Quad>) make_warnings<Quad>;

} // namespace plume
