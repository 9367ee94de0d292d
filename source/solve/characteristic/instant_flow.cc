#include <plume/solve/characteristic/instant_flow.h>

#include <plume/fem/space/projection.h>
#include <plume/solve/limiters/limiter.h>

namespace plume {
namespace {

const std::string earlier_values_name = "values before the step";

} // namespace

InstantFlow::InstantFlow(System<double> &equations, const MethodInput<double> &input)
    : flux(*equations.flux), system(equations),
      solver(system, input.settings[0]->tolerance, !input.settings[0]->is_controlled,
             input.statistics),
      sides(system.fields.back(), *input.settings[0]) {
  const double start = input.settings[0]->start;
  Vectors initial;
  for (const Discretization<double> &field : system.fields) {
    const bool is_read = field.problem.is_head || flux.followed.count(field.field) != 0;
    initial.push_back(project(field.space, is_read ? field.problem.initial_value : 0., start));
    if (const std::optional<Interval> &bounds = input.settings[field.field]->bounds)
      Limiter<double>(field.space, *bounds).apply(initial.back());
  }
  solve_from(initial.back(), ranges::mapped(initial, [](const auto &v) { return &v; }),
             start + switch_margin(start));
  system.build_species();
}

bool InstantFlow::is_for(const Solution &solution, const Fields &species, double time) const {
  bool differs = !flux.clock.empty() && solution.time != time;
  auto old = solution.followed.begin();
  for (const auto &entry : flux.followed)
    differs = differs || (flux.space.n_owned_packs() > 0 &&
                          std::memcmp(old++->data(), species[entry.first]->data(),
                                      flux.space.n_owned_packs() * sizeof(Simd)) != 0);
  return !flux.space.mesh.comm.any(differs);
}

void InstantFlow::solve_from(const Vector<double> &guess, const Fields &species, double time) {
  // A step solves at most so many times before the next one needs its start again.
  constexpr std::size_t most_known = 5;
  head = guess;
  std::vector<StageField> tasks(system.size(), {0, {time}});
  // A task without parts changes only the ghosts.
  for (int i = 0; i < system.n_species(); ++i)
    tasks[i].u = const_cast<Vector<double> *>(species[i]);
  tasks.back() = {all_parts, {time, &sides.at(time)}, nullptr, &head};
  tasks.back().refresh_sides = [&] { sides.at(time); };
  solver.solve(1, tasks, StageSolver::Purpose::instant);

  Flux found{flux.coefficients(), std::vector<double>(flux.problem.n_outflows() + 1)};
  flux.add_budget({time, nullptr, found.budget.data()}, head);
  known.push_front({time, {}, std::make_shared<const Flux>(std::move(found))});
  for (const auto &entry : flux.followed)
    known.front().followed.push_back(*species[entry.first]);
  known.resize(std::min(known.size(), most_known));
}

void InstantFlow::solve(const State<double> &state, const Fields &species, double time) {
  if (!is_for(known.front(), species, time))
    solve_from(state.blocks.back().u(), species, time);
}

void InstantFlow::complete(State<double> &state, double time) {
  solve(state, time);
  BlockState<double> &block = state.blocks.back();
  block.u() = head;
  for (int d = 0; d < flux.space.mesh.dim; ++d)
    block.vectors[fmt::format("q_{}", "xyz"[d])] = flux.components({})[d];
}

/// An extrapolated species might lie where the conductivity has no meaning, so this extrapolates
/// the flux.
auto InstantFlow::begin_step(State<double> &state, double step) -> Flux {
  const double time = (state.time + step / 2).hi;
  Fields earlier = solutions_of(state);
  bool has_earlier = !flux.followed.empty() && state.last_step > 0;
  for (const auto &entry : flux.followed) {
    const auto &vectors = state.blocks[entry.first].vectors;
    has_earlier = has_earlier && vectors.count(earlier_values_name) != 0;
    earlier[entry.first] = has_earlier ? &vectors.at(earlier_values_name) : nullptr;
  }
  std::shared_ptr<const Flux> before;
  if (has_earlier) {
    const auto found =
        ranges::find_if(known, [&](const Solution &one) { return is_for(one, earlier, time); });
    if (found != known.end()) {
      before = found->flux;
    } else {
      solve(state, earlier, time);
      before = known.front().flux;
    }
  }
  solve(state, time);
  Flux middle = latest();
  for (const auto part : {&Flux::coefficients, &Flux::budget})
    for (std::size_t k = 0; before && k < (middle.*part).size(); ++k)
      (middle.*part)[k] +=
          step / (2 * state.last_step) * ((middle.*part)[k] - ((*before).*part)[k]);
  for (const auto &entry : flux.followed)
    state.blocks[entry.first].vectors[earlier_values_name] = state.blocks[entry.first].u();
  return middle;
}

void InstantFlow::restart(BlockState<double> &block) {
  block.vectors.erase(earlier_values_name);
}

} // namespace plume
