#include <plume/solve/characteristic/side_loads.h>

#include <plume/solve/characteristic/flow.h>

namespace plume {

SideLoads::SideLoads(const Discretization<double> &discretization,
                     const std::optional<Interval> &limits)
    : space(discretization.space), faces(boundary_points(space)), bounds(limits),
      natural_inflow(make_term(discretization, find_registered<TermType>("pulled inflow"))) {
  const Problem &problem = discretization.problem;
  if (natural_inflow)
    data.emplace(discretization, faces,
                 [](const BoundaryCondition &side) { return Expressions{side.data}; });
  if (!problem.has_diffusion() && problem.any_side(&BoundaryCondition::holds_total_flux))
    still_flux.emplace(discretization, faces, [&](const BoundaryCondition &side) {
      const Expression is_still =
          call(Op::less_equal, call(Op::abs, normal_part(problem.flux.velocity)),
               Flow::grazing_speed(problem));
      return Expressions{side.holds_total_flux() ? choose(is_still, side.data, 0.) : 0.};
    });
  for (const BoundaryCondition &side : problem.boundaries)
    if (side.holds_total_flux() ? still_flux.has_value()
                                : !side.holds_value() && data && !problem.has_diffusion())
      unsteady = unsteady || side.data.depends_on(Variable::t) || !side.coefficient.is(0);
}

void SideLoads::add_before(BlockState<double> &block, double time, double step,
                           std::vector<double> &entered) {
  // Over a long step the pull must run its course, also on the modes along the side.
  constexpr int n_pulls = 8;
  if (natural_inflow) {
    natural_inflow->begin_step(block.u(), block.range, bounds, false);
    const BoundaryValues<double> given{data->at(time)[0], {}};
    std::vector<double> budget(entered.size() + 1);
    Stage<double> stage{time, &given, budget.data()};
    stage.step = step / n_pulls;
    Operator<double> pull(space, std::vector{&natural_inflow->residual()});
    Vector<double> rate = block.u();
    for (int i = 0; i < n_pulls; ++i) {
      pull.apply(stage, block.u(), rate);
      space.mass.solve(0, space.layout.n_batches, rate.data());
      combine(space, stage.step, rate, 1, block.u());
    }
    for (std::size_t patch = 0; patch < entered.size(); ++patch)
      entered[patch] -= stage.step * budget[patch];
  }
  add_after(time, step, block.u(), entered);
}

/// By the trapezoid rule.
void SideLoads::add_after(double time, double step, Vector<double> &u,
                          std::vector<double> &entered) {
  if (!still_flux)
    return;
  Vector<double> load = space.make_vector();
  std::vector<Simd> values(faces.size);
  const std::vector<double> &outflows = still_flux->at(time)[0];
  for (int b = 0; b < faces.n_batches(); ++b) {
    const auto &batch = faces.batches[b];
    faces.pick(batch, &outflows, faces.size, values.data());
    for (int q = 0; q < faces.size; ++q)
      values[q] *= -step / 2 * *faces.metric(b).at(q);
    faces.test(batch, 0, values.data(), load);
    entered[batch.patch] += faces.total(batch, values.data());
  }
  space.mass.solve(0, space.layout.n_batches, load.data());
  combine(space, 1, load, 1, u);
}

} // namespace plume
