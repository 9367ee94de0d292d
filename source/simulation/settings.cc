#include <plume/simulation/settings.h>

#include <plume/base/text.h>
#include <plume/simulation/read_problem.h>

#include <fmt/format.h>

namespace plume {
namespace {

using Stepper = Traits::Stepper;

int read_degree(const Reader &reader) {
  return static_cast<int>(reader.integer("Discretization/Degree", 1, max_degree));
}

/// A low estimate: three vectors for an explicit method and twelve for the others, and the mesh.
double bytes_a_cell(const Reader &reader, const Traits &traits, Shape shape) {
  const Family family = shape == Shape::hypercube && reader.says("Discretization/Element", "q")
                            ? Family::Q
                            : Family::P;
  const int n = Element{reader.dim, shape, family, read_degree(reader)}.n_functions();
  return n * 8. * (traits.stepper == Stepper::explicit_runge_kutta ? 3 : 12) + 300. * reader.dim;
}

/// Turns LDG's direction with the mean flow, so that u comes from where convection takes it.
Point with_the_flow(Point direction, const Problem &problem, const CoarseMesh &coarse,
                    double time) {
  Expressions speed = problem.flux.speed();
  for (Expression &component : speed)
    component = substitute(component, Variable::u, problem.initial_value);
  const auto rule = gauss<double>(problem.dim, Shape::hypercube, 6);
  Places<double> places(rule.size());
  for (int q = 0; q < rule.size(); ++q)
    for (int d = 0; d < problem.dim; ++d)
      places.values[d][q] =
          coarse.lower[d] + rule.points[q][d] * (coarse.upper[d] - coarse.lower[d]);
  Formulas<double> formulas(speed);
  formulas.set_time(time);
  const double *const *values = formulas.evaluate(places);
  for (int d = 0; d < problem.dim; ++d) {
    double bias = 0;
    for (int q = 0; q < rule.size(); ++q)
      bias += std::isfinite(values[d][q])
                  ? rule.weights[q] * (values[d][q] + 0.1 * std::abs(values[d][q]))
                  : 0;
    direction[d] *= bias < 0 ? -1 : 1;
  }
  return direction;
}

} // namespace

std::size_t number_of_runs(const Reader &reader) {
  std::size_t n = 0;
  for (const char *key : {"Study/Cells", "Study/Refinements", "Study/Steps"}) {
    const std::size_t length = split(reader.text(key), ',').size();
    if (length > 0 && n > 0 && length != n)
      reader.fail(
          key,
          fmt::format(
              "the lists of a study must have equal length, but this has {} entries and another {}",
              length, n));
    n = std::max(n, length);
  }
  return std::max<std::size_t>(n, 1);
}

Settings::Settings(const Reader &source, Application application, std::size_t run,
                   const Communicator &comm)
    : reader(source), traits(traits_of(application)),
      mesh_plan(
          reader, run, [this](Shape shape) { return bytes_a_cell(reader, traits, shape); }, comm),
      problem(read_problem(reader, *mesh_plan.coarse)) {
  if (problem.flux.is_nonlinear())
    require("Problem/Flux", "a nonlinear flux",
            [](const Traits &t) { return t.stepper != Stepper::characteristic; });
  read_time(run);
  read_element();
  read_scheme();
  read_adaptivity();
  read_output();
}

void Settings::require(const std::string &key, const std::string &what,
                       const std::function<bool(const Traits &)> &condition) const {
  if (!condition(traits))
    reader.fail(key, fmt::format("{} does not offer {}. Use {}", traits.name, what,
                                 applications_where(condition)));
}

void Settings::read_time(std::size_t run) {
  start = reader.number("Time/Start");
  end = reader.number("Time/End");
  if (end < start)
    reader.fail("Time/End",
                fmt::format("the end, {:g}, lies before the start, {:g}", end.hi, start.hi));
  time.start = start.hi;
  time.duration = (end - start).hi;

  std::string text = reader.text(step_key);
  if (!reader.is_empty("Study/Steps")) {
    step_key = "Study/Steps";
    text = split(reader.text(step_key), ',')[run];
  }
  if (folded(text) != "auto")
    step = reader.formula(step_key, text, bit(Variable::h) | bit(Variable::h_mean));
  if (step && step->is_constant() && step->value() <= 0.)
    reader.fail(step_key,
                fmt::format("the step must be positive, but it is {:g}", step->value().hi));

  time.order =
      reader.says("Time/Order", "auto") ? traits.highest_order : reader.choice("Time/Order");
  require("Time/Order", fmt::format("order {}", time.order), [&](const Traits &t) {
    return t.least_order <= time.order && time.order <= t.highest_order;
  });
  time.stage_boundary = reader.choice<StageBoundary>("Time/Stage boundary");
  if (time.stage_boundary != StageBoundary::reference)
    require("Time/Stage boundary", "Runge-Kutta stages",
            [](const Traits &t) { return t.stepper != Stepper::characteristic; });
  if (!reader.is_empty("Time/Steady tolerance"))
    steady_tolerance = reader.positive("Time/Steady tolerance");
  time.tolerance = reader.positive("Solver/Tolerance");
  if (time.tolerance >= 1 || time.tolerance < 1e-16)
    reader.fail("Solver/Tolerance", "it must be below 1, and at least 1e-16");

  if (reader.is_empty("Discretization/Bounds"))
    return;
  const std::vector<std::string> bounds = split(reader.text("Discretization/Bounds"), ',');
  if (bounds.size() == 2)
    time.bounds = {reader.number("Discretization/Bounds", bounds[0]).hi,
                   reader.number("Discretization/Bounds", bounds[1]).hi};
  if (!time.bounds || time.bounds->low >= time.bounds->high)
    reader.fail("Discretization/Bounds",
                "give a lower and then a greater upper bound, as in \"0, 1\"");
}

Quad Settings::given_step(const Mesh &mesh) const {
  const Quad value =
      substitute(substitute(*step, Variable::h, mesh.h), Variable::h_mean, mesh.h_mean).value();
  if (!(value.hi > 0) || !std::isfinite(value.hi))
    reader.fail(step_key, fmt::format("the step must be positive, but at h = {:g} it is {:g}",
                                      mesh.h, value.hi));
  if (time.duration / value.hi > 1e12)
    reader.fail(step_key,
                fmt::format("a step of {:g} makes more than the limit of 1e12 steps", value.hi));
  return value;
}

void Settings::read_element() {
  const CoarseMesh &coarse = *mesh_plan.coarse;
  element = {reader.dim, coarse.reference.shape, Family::P, read_degree(reader)};
  const bool has_q = element.shape == Shape::hypercube;
  if (reader.says("Discretization/Element", "q") && !has_q)
    reader.fail(
        "Discretization/Element",
        fmt::format("Q needs hypercubes, but the mesh has {}. Use P", coarse.reference.name()));
  if (has_q && reader.dim > 1 &&
      (reader.says("Discretization/Element", "auto") ? !coarse.nodes.empty()
                                                     : reader.says("Discretization/Element", "q")))
    element.family = Family::Q;

  quad = reader.says("Discretization/Precision", "quad");
  if (quad)
    require("Discretization/Precision", "quad precision",
            [](const Traits &t) { return t.stepper == Stepper::explicit_runge_kutta; });
  if (quad && (reader.dim > 1 || !coarse.nodes.empty()))
    reader.fail("Discretization/Precision",
                "plume-ldg-rk3 offers quad precision only in 1D, on affine cells");

  const std::string key = "Discretization/Initial projection";
  gauss_radau = reader.says(key, "auto")
                    ? reader.dim == 1 && traits.stepper == Stepper::explicit_runge_kutta &&
                          !time.bounds && coarse.nodes.empty()
                    : reader.says(key, "gauss-radau");
  if (gauss_radau && reader.dim > 1)
    reader.fail(key, "the Gauss-Radau projection exists only in 1D");
}

void Settings::read_scheme() {
  const auto has_fluxes = [](const Traits &t) { return t.stepper != Stepper::characteristic; };
  scheme.engine = reader.choice<Engine>("Discretization/Engine");
  scheme.preconditioner = reader.choice<PreconditionerKind>("Solver/Preconditioner");
  scheme.flux = reader.choice<NumericalFlux>("Discretization/Numerical flux");
  if (scheme.flux == NumericalFlux::lax_friedrichs)
    require("Discretization/Numerical flux", "a Lax-Friedrichs flux", has_fluxes);
  if (!reader.says("Discretization/Lax-Friedrichs speed", "auto"))
    scheme.lax_friedrichs_speed = reader.positive("Discretization/Lax-Friedrichs speed");
  scheme.extrapolate = reader.says("Discretization/Dirichlet convection", "extrapolation");
  if (scheme.extrapolate)
    require("Discretization/Dirichlet convection", "extrapolation", has_fluxes);
  scheme.direction = with_the_flow(scheme.direction, problem, *mesh_plan.coarse, start.hi);

  for (const char *key : {"Discretization/Penalty method", "Discretization/Penalty"})
    if (!reader.parameters.is_default(key))
      require(key, "interior penalty methods",
              [](const Traits &t) { return t.penalty.has_value(); });
  if (!traits.penalty)
    return;
  scheme.penalty_constant = *traits.penalty;
  scheme.diffusion =
      static_cast<DiffusionMethod>(1 + reader.choice("Discretization/Penalty method"));
  if (!reader.says("Discretization/Penalty", "auto") &&
      !(scheme.diffusion == DiffusionMethod::obb && reader.number("Discretization/Penalty") == 0.))
    scheme.penalty = reader.positive("Discretization/Penalty");
}

void Settings::read_adaptivity() {
  adaptivity.base_level = mesh_plan.base_level();
  adaptivity.levels = static_cast<int>(reader.integer(
      "Adaptivity/Levels", 0, deepest_level(*mesh_plan.coarse) - adaptivity.base_level));
  adaptivity.interval = !reader.says("Adaptivity/Interval", "auto")
                            ? reader.integer("Adaptivity/Interval", 1, INT32_MAX)
                        : traits.stepper == Stepper::characteristic ? 1
                                                                    : 10;
  if (!reader.is_empty("Adaptivity/Max cells"))
    adaptivity.max_cells = reader.integer("Adaptivity/Max cells",
                                          static_cast<long>(mesh_plan.coarse->n_cells())
                                              << (reader.dim * adaptivity.base_level),
                                          1L << 50);
  adaptivity.refine_above = reader.positive("Adaptivity/Refine above");
  if (adaptivity.refine_above >= 1)
    reader.fail("Adaptivity/Refine above",
                "it is a share of the largest jump, so it must be below 1");
  adaptivity.coarsen_below = reader.says("Adaptivity/Coarsen below", "auto")
                                 ? std::ldexp(adaptivity.refine_above, -element.degree - 2)
                                 : reader.number("Adaptivity/Coarsen below").hi;
  if (adaptivity.coarsen_below < 0 || adaptivity.coarsen_below >= adaptivity.refine_above)
    reader.fail("Adaptivity/Coarsen below", "it must be at least 0, and below Refine above");
}

void Settings::read_output() {
  output.directory = reader.text("Output/Directory");
  if (output.directory.empty())
    reader.fail("Output/Directory", "it must not be empty; \".\" is the working directory");
  output.snapshots = !reader.says("Output/Interval", "none");
  if (output.snapshots && !reader.is_empty("Output/Interval"))
    output.interval = reader.positive("Output/Interval");
  if (output.interval && !steady_tolerance &&
      time.duration / *output.interval > OutputSettings::most_snapshots)
    reader.fail("Output/Interval", "that makes more than the limit of a million snapshots");
  output.probes = reader.points("Output/Probes");
  if (!reader.is_empty("Output/Checkpoint interval"))
    output.checkpoint_interval = reader.integer("Output/Checkpoint interval", 0, 1L << 50);

  const std::vector<Point> ends = reader.points("Output/Line");
  const long n = reader.integer("Output/Line samples", 2, 1000000);
  if (!ends.empty() && ends.size() != 2)
    reader.fail("Output/Line", "give two points, as in \"0, 0.5; 1, 0.5\"");
  for (long i = 0; i < n && !ends.empty(); ++i)
    output.line.push_back(ends[0] + double(i) / double(n - 1) * (ends[1] - ends[0]));

  output.paper_measure = reader.choice<PaperMeasure>("Output/Paper measure");
  if (output.paper_measure != PaperMeasure::none && !problem.exact)
    reader.fail("Output/Paper measure", "this needs Problem/Exact solution");
  if (output.paper_measure == PaperMeasure::trapezoid && element.shape == Shape::simplex)
    reader.fail("Output/Paper measure", "the trapezoid rule needs hypercubes");
}

} // namespace plume
