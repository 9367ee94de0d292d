#include <plume/fem/numerical_flux.h>
#include <plume/io/input/scheme.h>

namespace plume {

namespace keys {
const Choice<bool> scheme{
    "Scheme",
    {{"auto", false}, {"paper", true}},
    "`paper` sets the keys that are at their default to the method of the application's paper, so "
    "that the run never turns to another stepper, limiter or mesh."};
} // namespace keys

namespace {

using Assignments = std::vector<std::pair<std::string, std::string>>;

Assignments paper_choices(const Definition &application) {
  Assignments choices{
      {"Problem/Incompressible", "false"}, {"Mesh/Layers", "average"},
      {"Discretization/Element", "P"},     {"Discretization/Shock capturing", "off"},
      {"Discretization/Bounds", ""},       {"Solver/Tolerance", "1e-12"},
      {"Adaptivity/Well levels", "0"},     {"Discretization/Diffusion weight", "1"}};
  if (application.solves_whole_operator)
    choices.insert(choices.end(),
                   {{"Time/Convection", "explicit"}, {"Time/Diffusion", "implicit"}});
  ranges::push_back(choices, application.paper);
  return choices;
}

std::string limiter_of(const Settings &settings) {
  bool has_bounds = false;
  bool captures_shocks = false;
  for (std::size_t i = 0; i < settings.n_species(); ++i) {
    has_bounds = has_bounds || settings.bounds[i];
    captures_shocks =
        captures_shocks || (settings.time_of(i).captures_shocks && !settings.is_steady);
  }
  return has_bounds && captures_shocks ? "limiters for bounds and shocks"
         : has_bounds                  ? "bound-preserving limiter"
         : captures_shocks             ? "shock limiter"
                                       : "no limiter";
}

std::string stepper_of(const Settings &settings) {
  if (settings.is_steady)
    return "steady solver";
  const TimeSettings &time = settings.time;
  std::string text = fmt::format("{} of order {}", settings.application.stepper, time.order);
  if (time.convection == ConvectionSteps::always_implicit)
    text += " with implicit convection";
  if (settings.any_species(std::mem_fn(&Problem::needs_newton)) &&
      !settings.application.is_explicit)
    text += ", coupled by Newton's method";
  return text + (settings.step ? ", given steps" : ", automatic steps");
}

} // namespace

Parameters with_scheme(const Definition &application, Parameters parameters) {
  if (!keys::scheme.value_of(parameters.get(keys::scheme)))
    return parameters;
  for (const auto &[path, value] : paper_choices(application))
    if (parameters.is_default(find_key(path)))
      parameters.set(path, value, parameters.origin(keys::scheme));
  return parameters;
}

std::vector<std::string> departures_from_paper(const Settings &settings) {
  std::vector<std::string> warnings;
  for (const auto &[path, value] : paper_choices(settings.application))
    if (const Key *key = &find_key(path); settings.reader.choice(keys::scheme) &&
                                          key->section() != "Solver" &&
                                          !settings.reader.says(*key, folded(value)))
      warnings.push_back(fmt::format("Scheme is paper, but {} = {} is not that paper's method",
                                     path, settings.reader.text(*key)));
  return warnings;
}

std::string describe_scheme(const Settings &settings) {
  const std::array<const char *, 5> methods{"LDG", "SIPG", "IIPG", "NIPG", "OBB"};
  const Scheme &scheme = settings.scheme;
  const bool is_weighted = scheme.diffusion == DiffusionMethod::ldg && scheme.diffusion_weight != 1;
  return fmt::format("scheme{}: {}{} with {}{}; {}; {}; {} engine",
                     settings.reader.choice(keys::scheme) ? " of the paper" : "",
                     methods.at(static_cast<std::size_t>(scheme.diffusion)),
                     is_weighted ? fmt::format(" of weight {:g}", scheme.diffusion_weight) : "",
                     settings.element.family == Family::P ? 'P' : 'Q', settings.element.degree,
                     stepper_of(settings), limiter_of(settings),
                     settings.reader.text(keys::engine));
}

std::string describe_choices(const Settings &settings) {
  const Definition &application = settings.application;
  const TimeSettings &time = settings.time;
  std::vector<std::string> choices;
  const auto add = [&](const char *path, bool matters, const std::string &choice) {
    if (const Key *key = &find_key(path); matters && settings.reader.says(*key, "auto"))
      choices.push_back(
          fmt::format("{} = {}", key->section() == "Solver" ? path : key->name(), choice));
  };
  const bool marches = !settings.is_steady;
  const bool flows = settings.any_species(std::mem_fn(&Problem::has_convection));
  const bool diffuses = settings.any_species(std::mem_fn(&Problem::has_diffusion));
  const bool solves = !application.is_explicit;
  add("Problem/Incompressible", flows,
      settings.any_species(std::mem_fn(&Problem::is_incompressible)) ? "true" : "false");
  add("Discretization/Element", true, settings.element.family == Family::P ? "P" : "Q");
  add("Discretization/Initial projection", marches,
      settings.projection == Projection::gauss_radau ? "Gauss-Radau" : "L2");
  add("Discretization/Shock capturing", marches && flows,
      limiter_of(settings).find("shock") != std::string::npos ? "on" : "off");
  add("Discretization/Lax-Friedrichs speed", settings.scheme.flux->has_global_speed,
      "the largest so far");
  add("Discretization/Penalty", settings.scheme.diffusion != DiffusionMethod::ldg,
      "coercive on each cell");
  add("Time/Order", marches,
      std::to_string(time.order) +
          (time.may_take_long_steps && (application.is_explicit || (flows && time.may_be_explicit &&
                                                                    application.is_runge_kutta))
               ? ", or 4 where longer explicit steps pay"
               : ""));
  add("Time/Step", marches && !settings.step,
      fmt::format("for an error of {:g}{}", time.step_tolerance,
                  time.has_slack ? ", or more where the mesh errs more" : ""));
  add("Time/Convection", marches && flows && application.solves_whole_operator,
      time.convection == ConvectionSteps::implicit_where_it_pays
          ? "explicit, or implicit where that pays"
      : time.convection == ConvectionSteps::always_implicit ? "implicit"
                                                            : "explicit");
  add("Time/Diffusion", marches && diffuses && application.solves_whole_operator,
      time.may_be_explicit ? "implicit, or explicit where that pays" : "implicit");
  add("Solver/Tolerance", solves, "1e-12, or a share of the step's error in a large run");
  add("Solver/Preconditioner", solves, "by the stiffness and the size");
  return choices.empty() ? "" : "auto: " + joined(choices, "; ");
}

std::string describe_choices(const SolverStatistics &statistics) {
  std::vector<std::string> choices;
  if (statistics.implicit_steps > 0)
    choices.push_back(fmt::format("{} steps had implicit convection", statistics.implicit_steps));
  if (statistics.explicit_steps > 0)
    choices.push_back(fmt::format("{} steps had explicit diffusion, which was cheaper",
                                  statistics.explicit_steps));
  if (const auto &kinds = statistics.preconditioner_kinds; !kinds.empty())
    choices.push_back("preconditioner: " + joined({kinds.begin(), kinds.end()}, " and "));
  return choices.empty() ? "" : "on the way: " + joined(choices, "; ");
}

} // namespace plume
