#include <plume/time/whole_operator.h>

namespace plume {
namespace {

std::vector<TermPointer<double>> term_of(const std::unique_ptr<LinearizedSource> &source) {
  std::vector<TermPointer<double>> terms;
  terms.push_back(source ? source->term() : nullptr);
  return terms;
}

} // namespace

WholeOperator::WholeOperator(const Discretization<double> &what, const Splitting<double> &splitting)
    : space(what.space), problem(what.problem), convection(what, splitting.explicit_terms),
      diffusion(what, {splitting.implicit_term}), source(what, {splitting.source}),
      source_slope(problem.has_own_reaction() ? std::make_unique<LinearizedSource>(what) : nullptr),
      source_derivative(space, term_of(source_slope)), faces(boundary_points(space)),
      own_data(what, faces, [](const BoundaryCondition &side) { return Expressions{side.data}; }),
      inflow(what, faces, {}) {}

void WholeOperator::set_stage(double now, const std::vector<double> *data) {
  time = now;
  plain_data = data != nullptr ? *data : own_data.at(time)[0];
  homogeneous.data.assign(plain_data.size(), 0);
}

void WholeOperator::share_total_flux(BoundaryValues<double> &values) const {
  values.share.clear();
  for (std::size_t i = 0; i < values.data.size() && !problem.has_convection(); ++i)
    values.share.push_back(-values.data[i]);
}

void WholeOperator::add_convection(BoundaryValues<double> &values, const Vector<double> &u,
                                   Vector<double> &sum, double *budget) {
  if (inflow.is_needed())
    values.inflow_gap = inflow.frozen_gaps(time, values.data, u);
  convection.add_here({time, &values, budget}, u, sum);
}

void WholeOperator::evaluate(const Vector<double> &u, const CoupledValues &coupled,
                             Vector<double> &residual, double *budget) {
  boundary.data = plain_data;
  for (std::size_t i = 0; coupled.data != nullptr && i < plain_data.size(); ++i)
    boundary.data[i] += (*coupled.data)[i];
  share_total_flux(boundary);
  weights = coupled.weights;
  residual.assign(u.size(), Simd{});
  add_convection(boundary, u, residual, budget);
  if (problem.flux.is_nonlinear())
    convection_of_base = residual;
  for (Operator<double> *term : {&diffusion, &source})
    term->add_here({time, &boundary, budget, {}, weights, coupled.species}, u, residual);
}

void WholeOperator::linearize(const Vector<double> &u) {
  if (source_slope)
    source_slope->linearize({time}, 0, u);
  if (problem.flux.is_nonlinear() || weights != nullptr)
    base = u;
  if (problem.flux.is_nonlinear()) {
    size_of_base = largest_deviation(space, u);
    for (const double value : boundary.data)
      size_of_base = std::max(size_of_base,
                              problem.has_boundary(BoundaryKind::dirichlet) ? std::abs(value) : 0);
    size_of_base = space.mesh.comm.max(size_of_base);
  } else if (inflow.is_needed()) {
    // The slope that a side asks for without diffusion is data too.
    convection_of_base = space.make_vector();
    add_convection(homogeneous, space.make_vector(), convection_of_base, nullptr);
  }
}

/// The numerical fluxes have kinks, and general ones a search for extrema. So their derivative is a
/// difference, over the root of round-off.
void WholeOperator::add_transport(const Vector<double> &v, double size, Vector<double> &sum) {
  source_derivative.add_here({time}, v, sum);
  if (!problem.flux.is_nonlinear()) {
    add_convection(homogeneous, v, sum, nullptr);
    if (inflow.is_needed())
      combine(space, -1, convection_of_base, 1, sum);
    return;
  }
  if (size == 0)
    return;
  const double step = 3e-8 * (size_of_base > 0 ? size_of_base : 1) / size;
  shifted = base;
  for (std::size_t i = 0; i < v.size(); ++i)
    shifted[i] += step * v[i];
  difference.assign(v.size(), Simd{});
  add_convection(boundary, shifted, difference, nullptr);
  combine(space, -1, convection_of_base, 1, difference);
  combine(space, 1 / step, difference, 1, sum);
}

void WholeOperator::apply_derivative(const Vector<double> &v, const CoupledValues &changes,
                                     Vector<double> &product) {
  std::fill(product.begin(), product.end(), Simd{});
  BoundaryValues<double> change{changes.data != nullptr ? *changes.data : std::vector<double>(),
                                {}};
  share_total_flux(change);
  diffusion.add_here({time, changes.data != nullptr ? &change : nullptr, nullptr, {}, weights}, v,
                     product);
  // Diffusion is linear in the weights.
  if (changes.weights != nullptr)
    diffusion.add_here({time, &boundary, nullptr, {}, changes.weights}, base, product);
  add_transport(v, problem.flux.is_nonlinear() ? largest_deviation(space, v) : 1, product);
  if (changes.data == nullptr ||
      !(inflow.is_needed() || problem.has_boundary(BoundaryKind::total_flux)))
    return;
  // Convection carries such data too.
  const Vector<double> zero = space.make_vector();
  difference = zero;
  add_convection(homogeneous, zero, difference, nullptr);
  add_convection(change, zero, product, nullptr);
  combine(space, -1, difference, 1, product);
}

} // namespace plume
