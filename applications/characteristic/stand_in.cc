// docs/characteristic.md gives the reason for each case in this file.

#include "stand_in.h"

#include "../released.h"

#include <plume/base/formula/block_symbols.h>
#include <plume/io/input/read_problem.h>
#include <plume/io/input/scheme.h>
#include <plume/solve/characteristic/flow.h>

namespace plume::characteristic {
namespace {

/// A key that meets the condition, and that the run or one of its species sets.
template <class Condition>
const Key *key_in_use(const Reader &reader, const Condition &condition) {
  for (const Key *key : all_keys())
    if (condition(*key) && !reader.parameters.is_default(*key))
      return key;
  for (const auto &entry : reader.parameters.species_values())
    if (condition(*entry.first.key))
      return entry.first.key;
  return nullptr;
}

bool stops_paths(const Key &key) {
  const std::array of_served_flows{
      "Conductivity", "Region conductivity", "Buoyancy", "Recharge", "Head", "Inflow",
      "Wells",        "Initial head"};
  return key.section() == "Interfaces" || key.section() == "Exchange <name>" ||
         (key.section() == "Flow" && !ranges::contains(of_served_flows, key.name())) ||
         ranges::any_of(registry<TermType>(),
                        [&](const TermType &term) { return term.stops_paths == &key; });
}

/// What in a computed flow keeps its species off their paths. It is empty if nothing does.
std::string cause_in_flow(const Settings &settings) {
  const Problem &head = settings.problems.back();
  if (!fields_named_by(head.drive).empty())
    return "a Buoyancy that follows the species";
  if (!settings.reader.supplied.varied.empty() ||
      !settings.reader.is_empty(find_key("Study/Sensitivities")) ||
      !settings.reader.is_empty(find_key("Fit/Constants")))
    return "sensitivities in a Flow";
  for (const Problem &problem : settings.problems) {
    if (!fields_named_by({problem.storage.value_or(0.)}).empty())
      return "a Storage that follows the head";
    if (problem.solute &&
        (head.source.depends_on(Variable::u) || !fields_named_by({head.source}).empty()) &&
        (variables_of({head.source, problem.solute->recharge_value}) & settings.reader.space) != 0)
      return "a Recharge that follows the solution and varies in place";
    if (problem.solute && !problem.loads.empty())
      return "a moving source in a Flow";
    for (int patch = 0; problem.solute && patch < problem.n_patches(); ++patch)
      if (const BoundaryCondition &water = head.boundaries[patch];
          problem.boundaries[patch].holds_total_flux() &&
          !(water.holds_slope() && water.coupled_data.is(0) && water.data.is_constant() &&
            water.data.value() >= 0.))
        return "a Total flux where water may leave";
  }
  return "";
}

/// For a velocity that is a formula, at the centres of the coarse faces.
bool leaves_through_total_flux(const Settings &settings, const Problem &problem) {
  constexpr int n_intervals = 32;
  if (problem.solute || !problem.has_convection() || !problem.has_diffusion())
    return false;
  const CoarseMesh &coarse = *settings.mesh_plan.coarse;
  const double start = settings.reader.number(find_key("Time/Start")).hi;
  const double end = settings.reader.number(find_key("Time/End")).hi;
  Formulas<double> outflow({normal_part(problem.flux.velocity) - Flow::grazing_speed(problem)});
  Places<double> place(1);
  for (const auto &[cell, face] : coarse.free_faces()) {
    if (!problem.boundaries[coarse.link(cell, face).patch].holds_total_flux())
      continue;
    const auto local = root_geometry(coarse, cell).at(coarse.reference.faces[face].centre);
    const Point area = local.area_vector(coarse.reference, face);
    place.set(0, 0, local.position, {coarse.region_of(cell), local.position},
              1 / norm(area) * area);
    for (int i = 0; i <= n_intervals; ++i) {
      outflow.set_time(start + (end - start) * i / n_intervals);
      if (**outflow.evaluate(place) > 0)
        return true;
    }
  }
  return false;
}

/// What the method refuses elsewhere. Beside a Flow or an open side, the stand-in takes it.
std::string cause_in_scheme(const Settings &settings) {
  const Reader &reader = settings.reader;
  for (const auto &[path, value] : {std::pair("Time/Steady", "true"),
                                    {"Time/Convection", "implicit"},
                                    {"Discretization/Shock capturing", "on"}})
    if (reader.says(find_key(path), value))
      return path;
  for (const char *path : {"Time/Stage boundary", "Discretization/Numerical flux",
                           "Discretization/Dirichlet convection"})
    if (!reader.says(find_key(path), folded(find_key(path).default_value)))
      return path;
  if (!settings.mesh_plan.coarse->shaped_cells.empty())
    return "local refinement on a manifold";
  for (const Problem &problem : settings.problems) {
    if (problem.flux.is_nonlinear())
      return "a nonlinear flux";
    if (!problem.solute && !fields_named_by(problem.flux.components).empty())
      return "a velocity that is a formula in the Flow";
    if (problem.is_incompressible)
      return "a velocity that is made incompressible";
    if (const auto obstacle = obstacle_in(problem, reader.says(find_key("Time/Order"), "1")))
      return obstacle->what;
    if (leaves_through_total_flux(settings, problem))
      return "a Total flux where the fluid leaves";
  }
  return "";
}

std::string cause_of_stand_in(const Settings &settings) {
  const Reader &reader = settings.reader;
  const Key *stop = key_in_use(reader, stops_paths);
  const Key *beyond_paper = stop != nullptr ? stop : key_in_use(reader, [&](const Key &key) {
    return settings.flow ? key.section() == "Flow" : &key == &keys::open;
  });
  if (beyond_paper != nullptr && reader.choice(keys::scheme))
    reader.fail(keys::scheme, "the paper's method does not take " + beyond_paper->path);
  if (stop != nullptr)
    return stop->path;
  if (!settings.results.acting.empty() || !reader.is_empty(keys::scalars))
    return "Scalars or results that act back";
  if (!settings.results.have_adjoints)
    return "budgets of regions";
  const std::string of_flow = settings.flow ? cause_in_flow(settings) : "";
  return of_flow.empty() && beyond_paper != nullptr ? cause_in_scheme(settings) : of_flow;
}

} // namespace

std::optional<Obstacle> obstacle_in(const Problem &problem, bool has_order_one) {
  if (!problem.has_convection())
    return {};
  if (!problem.solute && !problem.capacity.is_constant() &&
      (problem.capacity.may_jump() || has_order_one))
    return Obstacle{&keys::capacity,
                    "a flow through a capacity that jumps, or at Order 1 through one that varies"};
  if (problem.is_potential)
    return Obstacle{&keys::flux, "a flow of a potential"};
  // The fluid takes its value as it enters, when the solution there is not yet known.
  for (const BoundaryCondition &side : problem.boundaries)
    if (side.holds_total_flux() && !side.coupled_data.is(0))
      return Obstacle{&find_key("Boundary conditions/Total flux"), "u in a total flux with a flow"};
  return {};
}

const Definition *stand_in(const Settings &settings) {
  // The settings take a copy.
  thread_local Definition it;
  const std::string cause = cause_of_stand_in(settings);
  if (cause.empty())
    return nullptr;
  it = interior_penalty::definition();
  it.name = definition().name;
  it.caveat = fmt::format("with {}, plume-characteristic follows no paths. It passes the Courant "
                          "limit by implicit Runge-Kutta steps",
                          cause);
  it.configure = [](Settings &own) {
    read_penalty(own, PenaltyConstant::omega);
    if (own.step && own.time.convection == ConvectionSteps::explicit_unless_coupled)
      own.time.convection = ConvectionSteps::always_implicit;
  };
  return &it;
}

} // namespace plume::characteristic
