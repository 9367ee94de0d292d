#include <plume/solve/characteristic/side_loads.h>

#include <plume/solve/characteristic/flow.h>

namespace plume {

SideLoads::SideLoads(const Discretization<double> &discretization,
                     const std::optional<Range> &bounds)
    : space(discretization.space), faces(boundary_points(space)),
      natural_inflow(discretization, faces, bounds) {
  const Problem &problem = discretization.problem;
  for (int f = 0; f < space.mesh.n_boundary_faces; ++f)
    batches_at_sides.insert(space.layout.slot(space.mesh.faces[f].inner.cell) / lanes);
  if (natural_inflow.is_needed())
    data.emplace(discretization, faces,
                 [](const BoundaryCondition &side) { return Expressions{side.data}; });
  if (!problem.has_diffusion() && problem.has_boundary(BoundaryKind::total_flux))
    still_flux.emplace(discretization, faces, [&](const BoundaryCondition &side) {
      const Expression is_still =
          call(Op::less_equal, call(Op::abs, normal_part(problem.flux.velocity)),
               Flow::grazing_speed(problem));
      return Expressions{side.kind == BoundaryKind::total_flux ? choose(is_still, side.data, 0.)
                                                               : 0.};
    });
  for (const BoundaryCondition &side : problem.boundaries)
    if (side.kind == BoundaryKind::total_flux
            ? still_flux.has_value()
            : side.kind != BoundaryKind::dirichlet && data && !problem.has_diffusion())
      unsteady = unsteady || side.data.depends_on(Variable::t) || !side.coefficient.is(0);
}

void SideLoads::add(const std::vector<double> &amounts, double factor, Vector<double> &u,
                    std::vector<double> &entered) {
  if (weak.empty())
    weak = space.make_vector();
  std::vector<Simd> values(faces.size);
  for (int b = 0; b < faces.n_batches(); ++b) {
    const auto &batch = faces.batches[b];
    faces.pick(batch, &amounts, faces.size, values.data());
    for (int q = 0; q < faces.size; ++q)
      values[q] *= factor * *faces.metric(b).at(q);
    faces.test(batch, 0, values.data(), weak);
    entered[batch.patch] += faces.total(batch, values.data());
  }
  for (const int batch : batches_at_sides) {
    space.mass.solve(batch, 1, &weak[space.offset(batch)]);
    for (std::size_t i = space.offset(batch); i < space.offset(batch + 1); ++i)
      u[i] += std::exchange(weak[i], Simd{});
  }
}

void SideLoads::add_before(BlockState<double> &block, double time, double step,
                           std::vector<double> &entered) {
  // Over a long step the pull must run its course, also on the modes along the side.
  constexpr int n_pulls = 8;
  for (int pull = 0; pull < n_pulls && data; ++pull)
    add(natural_inflow.amounts(time, step / n_pulls, data->at(time)[0], block.u(), block.range), 1,
        block.u(), entered);
  add_after(time, step, block.u(), entered);
}

/// By the trapezoid rule.
void SideLoads::add_after(double time, double step, Vector<double> &u,
                          std::vector<double> &entered) {
  if (still_flux)
    add(still_flux->at(time)[0], -step / 2, u, entered);
}

} // namespace plume
