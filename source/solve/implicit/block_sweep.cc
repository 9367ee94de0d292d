#include <plume/solve/implicit/anderson.h>
#include <plume/solve/implicit/block_sweep.h>

namespace plume {

StageSolver::Sweep::Sweep(StageSolver &owner, double weight, std::vector<StageField> &tasks,
                          Purpose aim, const StageNumbers &of_numbers)
    : solver(owner), system(solver.system), flux(system.flux), factor(weight), fields(tasks),
      purpose(aim), numbers(of_numbers), direction(fields.back().stage.direction()) {
  for (int i = 0; i < system.size(); ++i) {
    const double *budget = fields[i].stage.budget;
    first_budgets.emplace_back(
        budget, budget + (budget != nullptr ? system.fields[i].problem.n_outflows() + 1 : 0));
  }
}

Stage<double> StageSolver::Sweep::instant(const StageEquations::Members &members,
                                          const Vectors &u) {
  current.clear();
  sides.clear();
  for (const StageField &field : fields) {
    current.push_back(field.u);
    sides.push_back(field.stage.boundary);
  }
  for (std::size_t i = 0; i < members.size(); ++i)
    current[members[i].first] = &u[i];
  Stage<double> stage{
      fields.back().stage.time, sides.back(), nullptr, {}, nullptr, &current, &sides};
  stage.variation = fields.back().stage.variation;
  return stage;
}

void StageSolver::Sweep::refit(int field) {
  const auto &factors = system.fields[field].scheme.penalty_factors;
  if (!factors || !factors->refit || direction)
    return;
  const auto [known, is_new] = solver.fitted.try_emplace(field);
  if (std::exchange(known->second, flux->revision()) != flux->revision() || is_new)
    factors->refit(fields[field].stage.time);
}

void StageSolver::Sweep::solve_head() {
  if (flux == nullptr)
    return;
  StageField &head = fields.back();
  ranges::copy(first_budgets.back(), head.stage.budget);
  if ((head.parts != 0 && flux->stores) || !flux->recall(head.stage, *head.u, head.parts != 0))
    head.parts != 0 ? solve_group({{system.n_species(), head.parts}}, nullptr)
                    : flux->update(system, instant(), *head.u);
  for (int i = 0; i < system.n_species(); ++i)
    refit(i);
  refresh_sides();
}

/// The numbers that act on the equations join the last fields that they read.
void StageSolver::Sweep::take_turn() {
  if (flux != nullptr) {
    for (const auto &species : flux->followed)
      flux->follow(species.first, direction, *fields[species.first].u);
    refit(system.n_species());
  }
  refresh_sides();
  StageEquations::Members all;
  bool is_coupled = false;
  for (int i = 0; i < system.n_species(); ++i) {
    if (fields[i].parts == 0)
      continue;
    all.emplace_back(i, fields[i].parts);
    for (const Term<double> *term : system.terms(i, fields[i].parts | storage_part))
      for (const int j : term->traits.inputs)
        is_coupled = is_coupled || fields[j].parts != 0;
  }
  const ResultGraph *graph = numbers.values != nullptr ? &solver.meter->graph : nullptr;
  StageEquations::Members joined;
  if (graph != nullptr && graph->read_species && !all.empty())
    joined = all;
  else if (graph != nullptr && graph->read_head && graph->act_on_head && fields.back().parts != 0)
    joined = {{system.n_species(), fields.back().parts}};
  const auto border = graph != nullptr ? border_for(graph->acting, joined, true) : nullptr;
  if (!border || !graph->act_on_head)
    solve_head();
  if (border) {
    joined.empty() ? border->solve_alone(direction.has_value()) : solve_group(joined, border.get());
    refresh_sides();
    if (joined == all)
      return;
  }
  if (is_coupled)
    return solve_group(all, nullptr);
  for (const auto &member : all)
    solve_group({member}, nullptr);
}

/// Newton's method would need the flux's derivative in each of its linear iterations, which costs
/// as much as a turn. So the head and the species that it follows take turns, under Anderson's
/// acceleration.
void StageSolver::Sweep::take_turns(const std::vector<int> &lagged) {
  const bool is_steady = purpose == Purpose::steady;
  const int most_turns = is_steady || solver.is_persistent ? 150 : 20;
  // A controlled stage may keep 3% of a step's error. A given step may be one of a study of orders.
  const double share_of_negligible = solver.is_persistent ? 1e-2 : 30;
  constexpr double share_of_size = 1e-8;
  const Space<double> &space = flux->space;
  // A gap this small, that no longer falls, is the noise of the solves.
  constexpr double stagnation = 1e-7;
  double least_share = HUGE_VAL;
  std::optional<Anderson> anderson;
  for (int turn = 0; turn < most_turns; ++turn) {
    Vectors guess;
    for (const int i : lagged)
      guess.push_back(*fields[i].u);
    take_turn();
    Vectors image;
    std::vector<double> units;
    bool has_settled = true;
    double share = 0;
    for (const int i : lagged) {
      Vector<double> gap = guess[image.size()];
      combine(space, 1, image.emplace_back(*fields[i].u), -1, gap);
      const double size =
          units.emplace_back(std::max(largest_deviation(space, image.back()), 1e-100));
      const double allowed = fields[i].negligible_error > 0
                                 ? std::max(share_of_negligible * fields[i].negligible_error,
                                            100 * solver.tolerance * size)
                                 : share_of_size * size;
      const double length = largest_deviation(space, gap);
      has_settled = length <= allowed && has_settled;
      share = std::max(share, length / size);
    }
    if (has_settled || (share <= stagnation && share > least_share / 2))
      return;
    least_share = std::min(least_share, share);
    (anderson ? *anderson : anderson.emplace(Anderson{space, units})).advance(guess, image);
    for (std::size_t k = 0; k < lagged.size(); ++k)
      *fields[lagged[k]].u = guess[k];
  }
  throw NotConverged(
      is_steady
          ? "the flow and the species have found no common steady state. There may be none, "
            "or several, as in free convection. Follow the run in time"
          : "the flow and the species do not settle within a stage. Take a smaller Time/Step");
}

std::string StageSolver::solve(double factor, std::vector<StageField> &fields, Purpose purpose,
                               const StageNumbers &numbers) {
  last_groups[purpose].clear();
  Sweep sweep(*this, factor, fields, purpose, numbers);
  if (numbers.values != nullptr)
    meter->graph.publish(*numbers.values, sweep.direction);
  std::vector<int> lagged;
  for (int i = 0; i < system.n_species() && system.flux != nullptr; ++i)
    if (fields[i].parts != 0 && system.flux->followed.count(i) != 0)
      lagged.push_back(i);
  lagged.empty() ? sweep.take_turn() : sweep.take_turns(lagged);
  if (numbers.values != nullptr && purpose != Purpose::draft) {
    meter->measure(meter->graph.passive, sweep.instant(), *numbers.values);
    if (const auto rest = sweep.border_for(meter->graph.passive, {}, false))
      rest->solve_alone(sweep.direction.has_value());
  }
  return sweep.warning;
}

} // namespace plume
