#include <plume/fem/numerical_flux.h>
#include <plume/io/input/read_problem.h>
#include <plume/io/input/scheme.h>
#include <plume/io/input/tableau_file.h>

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
    {{"auto", std::nullopt}, {"1", 1}, {"2", 2}, {"3", 3}, {"4", 4}, {"5", 5}},
    "In time. `auto` is the highest in the application's paper, or that of Tableau. It also lets "
    "automatic explicit steps take a longer scheme of order 4."};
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

namespace {

/// Refuses a scheme of the user's that the run cannot take. With only an explicit half, the
/// application becomes an explicit one.
void adopt_tableau(Settings &settings, const Tableau &tableau) {
  const Reader &reader = settings.reader;
  Definition &application = settings.application;
  const auto refuse = [&](const std::string &cause) { reader.fail(keys::tableau, cause); };
  if (const auto order = reader.choice(keys::order); order && *order != tableau.order)
    reader.fail(keys::order, "the tableau has order {}. Leave this at auto", tableau.order);
  if (tableau.is_implicit())
    settings.require(keys::tableau, "a tableau with an implicit half", [](const Definition &other) {
      return other.is_runge_kutta && !other.is_explicit;
    });
  if (reader.choice(keys::steady))
    return;
  const Problem &last = settings.problems.back();
  const bool stores_water = last.is_head && !last.is_potential;
  if (!tableau.is_implicit() &&
      (!reader.is_empty(keys::scalars) || stores_water || settings.has_vanishing_storage()))
    refuse("Scalars, a water table and a Flow that stores water need an implicit half");
  if (!tableau.is_implicit() &&
      (reader.says(keys::convection, "implicit") || reader.says(keys::diffusion, "implicit")))
    refuse("Time/Convection or Time/Diffusion is implicit, but the tableau has no implicit half");
  if (!tableau.is_stiffly_accurate() &&
      ((stores_water && last.storage) || settings.results.has(ResultNode::Kind::constraint)))
    refuse("Scalar constraints and a head with a nonlinear storage need a stiffly accurate "
           "implicit half: b is the last row of A, and each stage after the first is implicit");
  if (!settings.step && tableau.limits.reach_over(1) == 0)
    refuse("the implicit half amplifies stiff modes, so no automatic step is known to be stable. "
           "Give a Time/Step");
  // A stage's time is exact only to the digits of its row.
  constexpr double rounding = 1e-9;
  if (settings.time.lands_on_switches && ranges::any_of(tableau.times, [](const Quad &time) {
        return time.hi < -rounding || time.hi > 1 + rounding;
      }))
    refuse("a stage lies outside its step, and might pass a switch. Automatic steps and events "
           "that act need each c from 0 to 1. Give a Time/Step");
  application.stepper = tableau.is_implicit() ? "a given IMEX tableau" : "a given explicit tableau";
  application.is_explicit = !tableau.is_implicit();
  application.solves_whole_operator = application.solves_whole_operator && tableau.is_implicit();
}

void read_order(Settings &settings) {
  const Reader &reader = settings.reader;
  const Definition &application = settings.application;
  TimeSettings &time = settings.time;
  time.tableau = application.tableau;
  if (!reader.is_empty(keys::tableau)) {
    settings.require(keys::tableau, "Runge-Kutta stages", &Definition::is_runge_kutta);
    time.tableau = std::make_shared<const Tableau>(reader.naming(
        keys::tableau, [&] { return read_tableau(tableau_path(reader.parameters)); }));
  }
  if (time.tableau) {
    time.order = time.tableau->order;
    adopt_tableau(settings, *time.tableau);
  } else {
    time.order = reader.choice(keys::order)
                     .value_or(application.automatic_order.value_or(application.highest_order));
    settings.require(keys::order, fmt::format("order {}", time.order),
                     [&](const Definition &other) {
                       return other.least_order <= time.order && time.order <= other.highest_order;
                     });
  }
  // Only the penalty damps the highest mode at a side, and D / h is too little for these schemes.
  settings.scheme.has_full_side_penalty =
      time.order > 3 && !application.is_explicit && !reader.choice(keys::steady) &&
      settings.any_species(std::mem_fn(&Problem::has_convection));
  // Only a solve tells dh/dt where the storage is nonlinear, and the species' sources name it.
  if (const Problem &last = settings.problems.back();
      last.is_head && !last.is_potential && last.storage && !reader.choice(keys::steady) &&
      (time.tableau ? time.tableau->evaluates_implicit(0) : time.order > 3) &&
      settings.any_species([](const Problem &one) { return one.solute.has_value(); }))
    reader.fail(time.tableau ? keys::tableau : static_cast<const Key &>(keys::order),
                "species in a Flow with a water table or another nonlinear storage need a scheme "
                "whose first implicit column is zero. Use Order = 3");
}

} // namespace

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

  read_order(*this);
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
  time.may_be_explicit = reader.choice(keys::diffusion) && !step && !is_steady && !time.tableau &&
                         time.convection != ConvectionSteps::always_implicit &&
                         adaptivity.levels == 0;
  // The mesh adapts after a number of steps, so longer ones would need a wider fine zone.
  time.may_take_long_steps =
      !step && !time.tableau && !reader.choice(keys::order) && !reader.choice(keys::scheme) &&
      time.stage_boundary == StageBoundary::reference && adaptivity.levels == 0;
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
