#include <plume/fem/numerical_flux.h>
#include <plume/io/input/read_problem.h>
#include <plume/io/input/scheme.h>

namespace plume {

namespace keys {
const Key start{"Time/Start", "0", "The time of the initial value."};
const Key end{"Time/End", "1", "The last step is shortened to land on it."};
const Key step{"Time/Step", "auto",
               "`auto` controls the error. Else a number, or a formula in h, the least of "
               "|K|^(1/dim), and h_mean, (|domain| / cells)^(1/dim)."};
const Key step_tolerance{
    "Time/Tolerance", "auto",
    "With `Step = auto`: the error that a step may make, relative to the range of u. `auto` is "
    "1e-4, and up to 100 times that where the error in space is larger."};
const Choice<std::optional<int>> order{
    "Time/Order",
    {{"auto", std::nullopt}, {"1", 1}, {"2", 2}, {"3", 3}},
    "In time. `auto` is the highest that the application has. It also lets automatic explicit "
    "steps take a longer scheme of order 4."};
const Choice<StageBoundary> stage_boundary{
    "Time/Stage boundary",
    {{"reference", StageBoundary::reference},
     {"exact", StageBoundary::exact},
     {"rk", StageBoundary::rk}},
    "The boundary data of Runge-Kutta stages. `reference` and `rk` follow the stages; `exact` "
    "takes the data at their times and loses order."};
const Key steady_tolerance{
    "Time/Steady tolerance", "",
    "Ends the run early once the L2 norm of du/dt is below this times that of u, no formula has a "
    "change ahead, and the change still to come is within Tolerance. In 1/time."};
const Key solver_tolerance{
    "Solver/Tolerance", "auto",
    "The error left in an implicit stage, relative to the solution. `auto` is 1e-12 up to 20,000 "
    "unknowns, and above that a share of the estimated error of a step, or of steady diffusion."};
const Choice<PreconditionerKind> preconditioner{
    "Solver/Preconditioner",
    {{"auto", PreconditionerKind::automatic},
     {"Jacobi", PreconditionerKind::jacobi},
     {"multilevel", PreconditionerKind::multilevel},
     {"ILU", PreconditionerKind::block_ilu},
     {"direct", PreconditionerKind::direct}},
    "For diffusion, `auto` is Jacobi while the mass matrix dominates, else multilevel. If that "
    "stalls, as on stretched cells, it turns to a direct solver, or for a large problem to a block "
    "ILU under a coarse space. Implicit convection and steady runs take only those two."};
const Choice<ConvectionSteps> convection{
    "Time/Convection",
    {{"auto", ConvectionSteps::implicit_where_it_pays},
     {"explicit", ConvectionSteps::always_explicit},
     {"implicit", ConvectionSteps::always_implicit}},
    "For plume-ldg-imex and plume-interior-penalty. With `Step = auto`, `auto` is implicit "
    "wherever stability would hold the step far below what accuracy allows. With a given step it "
    "is explicit. With a Flow it is implicit under a given step, with wells, or if the flow "
    "changes in each step."};
const Choice<bool> diffusion{"Time/Diffusion",
                             {{"auto", true}, {"implicit", false}},
                             "For plume-ldg-imex and plume-interior-penalty. With `Step = auto`, "
                             "`auto` takes the explicit steps of plume-ldg-rk3 where diffusion is "
                             "so mild that they are cheaper. A given step is always implicit."};
const Choice<bool> steady{
    "Time/Steady",
    {{"false", false}, {"true", true}},
    "`true` solves for the steady state directly. Initial value, by default 0, is then the first "
    "guess. For plume-ldg-imex and plume-interior-penalty."};
const Key study_steps{"Study/Steps", "",
                      "A run for each entry, with this step, as in `1/10, 1/20`."};
} // namespace keys

void Settings::read_time(std::size_t run) {
  start = reader.number(keys::start);
  end = reader.number(keys::end);
  if (end < start)
    reader.fail(keys::end, "the end, {:g}, lies before the start, {:g}", end.hi, start.hi);
  time.start = start.hi;
  time.duration = (end - start).hi;

  const bool in_study = !reader.is_empty(keys::study_steps);
  step_key = in_study ? &keys::study_steps : &keys::step;
  const std::string text =
      in_study ? split(reader.text(*step_key), ',')[run] : reader.text(*step_key);
  if (folded(text) != "auto")
    step = reader.formula(*step_key, text, bit(Variable::h) | bit(Variable::h_mean));
  if (step && step->is_constant() && step->value() <= 0.)
    reader.fail(*step_key, "the step must be positive, but it is {:g}", step->value().hi);

  time.is_controlled = !step;
  time.lands_on_switches = !step || !results.acting_events.empty() || !switches.empty();
  const bool is_given = !reader.says(keys::step_tolerance, "auto");
  if (is_given)
    time.step_tolerance = reader.positive(keys::step_tolerance);
  time.has_slack = !step && !is_given && !reader.choice(keys::scheme);
  if (time.step_tolerance > 0.1 || time.step_tolerance < 1e-12)
    reader.fail(keys::step_tolerance, "it must be from 1e-12 to 0.1");

  time.order = reader.choice(keys::order).value_or(application.highest_order);
  require(keys::order, fmt::format("order {}", time.order), [&](const Definition &other) {
    return other.least_order <= time.order && time.order <= other.highest_order;
  });
  time.stage_boundary = reader.choice(keys::stage_boundary);
  if (time.stage_boundary != StageBoundary::reference)
    require(keys::stage_boundary, "Runge-Kutta stages", &Definition::is_runge_kutta);
  if (!reader.is_empty(keys::steady_tolerance))
    steady_tolerance = reader.positive(keys::steady_tolerance);
  scheme.preconditioner = reader.choice(keys::preconditioner);
  time.has_automatic_tolerance = reader.says(keys::solver_tolerance, "auto");
  if (!time.has_automatic_tolerance)
    time.tolerance = reader.positive(keys::solver_tolerance);
  if (time.tolerance >= 1 || time.tolerance < 1e-16)
    reader.fail(keys::solver_tolerance, "it must be below 1, and at least 1e-16");
}

void Settings::read_implicitness() {
  // Its speed follows the solution's range, which Newton's method cannot see.
  const bool has_global_speed = scheme.flux->needs_speeds();
  const auto need_whole_solver = [&](const Key &key, const std::string &what) {
    require(key, what, &Definition::solves_whole_operator);
    if (has_global_speed)
      reader.fail(key, what + " needs a given Lax-Friedrichs speed, or another Numerical flux");
  };
  time.convection = reader.choice(keys::convection);
  if (time.convection == ConvectionSteps::always_implicit)
    need_whole_solver(keys::convection, "implicit convection");
  else if (has_global_speed || !application.solves_whole_operator)
    time.convection = ConvectionSteps::always_explicit;
  else if (time.convection == ConvectionSteps::implicit_where_it_pays && flow &&
           (step || flow->moves || !flow->wells.empty() || !problems.back().accounts.empty()))
    time.convection = ConvectionSteps::always_implicit;
  else if (step && time.convection == ConvectionSteps::implicit_where_it_pays)
    time.convection = ConvectionSteps::explicit_unless_coupled;
  // The last stage must meet a constraint, and a species must change as the water that stores it.
  const bool is_constrained = results.has(ResultNode::Kind::constraint);
  if (is_constrained)
    need_whole_solver(keys::scalar_constraints, "a constraint");
  if (is_constrained || (has_vanishing_storage() && !has_global_speed) ||
      (flow && !problems.back().is_potential && !has_global_speed &&
       any_species(
           [](const Problem &one) { return !fields_named_by({one.extra_storage}).empty(); })))
    time.convection = ConvectionSteps::always_implicit;
  time.is_steady = is_steady = reader.choice(keys::steady);
  if (!reader.choice(keys::diffusion))
    require(keys::diffusion, "implicit diffusion",
            [](const Definition &other) { return !other.is_explicit; });
  // On an adapted mesh the explicit limit would have to be found again and again.
  time.may_be_explicit = reader.choice(keys::diffusion) && !step && !is_steady &&
                         time.convection != ConvectionSteps::always_implicit &&
                         adaptivity.levels == 0;
  // The mesh adapts after a number of steps, so longer ones would need a wider fine zone.
  time.may_take_long_steps = !step && !reader.choice(keys::order) && !reader.choice(keys::scheme) &&
                             time.stage_boundary == StageBoundary::reference &&
                             adaptivity.levels == 0;
  if (!is_steady)
    return;
  need_whole_solver(keys::steady, "a steady solver");
  if (results.has_rates() || results.has(ResultNode::Kind::when))
    reader.fail(keys::steady, "Scalar rates, Stop when, total(), peak() and when() need a run in "
                              "time. March to the steady state, with Time/Steady tolerance");
  if (any_species([&](Problem one) {
        one.transform([&](const Expression &formula) {
          return results.foreseen(formula, results.initial_values());
        });
        return (variables_of(one.formulas()) & bit(Variable::t)) != 0;
      }))
    reader.fail(keys::steady,
                "a coefficient, the source or a boundary condition depends on t, so there is no "
                "steady state. Give its final value, or use Time/Steady tolerance");
  if (!reader.is_empty(keys::study_steps))
    reader.fail(keys::study_steps, "a steady run takes no steps");
  if (reader.says(keys::shock_capturing, "on"))
    reader.fail(keys::shock_capturing, "the steady solver has no shock capturing. March to the "
                                       "steady state, with Time/Steady tolerance");
  step.reset();
  steady_tolerance.reset();
  output.interval.reset();
}

Quad Settings::given_step(const Mesh &mesh) const {
  const Quad value =
      substitute(substitute(*step, Variable::h, mesh.h), Variable::h_mean, mesh.h_mean).value();
  if (!(value.hi > 0) || !std::isfinite(value.hi))
    reader.fail(*step_key, "the step must be positive, but at h = {:g} it is {:g}", mesh.h,
                value.hi);
  if (time.duration / value.hi > 1e12)
    reader.fail(*step_key, "a step of {:g} makes more than the limit of 1e12 steps", value.hi);
  return value;
}

} // namespace plume
