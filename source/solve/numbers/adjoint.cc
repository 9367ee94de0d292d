#include <plume/base/formula/calculus.h>
#include <plume/fem/space/space_error.h>
#include <plume/solve/implicit/sparse_factors.h>
#include <plume/solve/numbers/adjoint.h>

namespace plume {

Adjoint::Adjoint(Newton &of_fields, Vectors &steady, ResultMeter &results)
    : newton(of_fields), equations(newton.equations), space(equations.space), u(steady),
      meter(results) {
  newton.linearize(u, Fields(u.size(), u.data()));
}

bool Adjoint::is_affordable(const StageEquations &equations) {
  constexpr double most_operations = 2e11;
  const Mesh &mesh = equations.space.mesh;
  const int size = equations.space.n * equations.size();
  return (equations.is_symmetric && equations.size() == 1) ||
         (SparseFactors::fits_in_memory(mesh, size) &&
          SparseFactors::operations(mesh, size) < most_operations);
}

void Adjoint::add_transposed(int i, double factor, Vector<double> w,
                             const std::vector<int> *patches, Vectors &sum) {
  Stage<double> stage = equations.homogeneous(i);
  stage.patches = patches;
  combine(space, 0, w, factor, w);
  for (int j = 0; j < equations.size(); ++j)
    for (Term<double> *term : equations.terms_in(i, j))
      if (term->traits.part != storage_part)
        term->add_transposed(stage, equations.number(j), w, sum[j]);
}

Vectors Adjoint::gradient_of(int node) {
  const ResultGraph &graph = meter.graph;
  const ResultNode &whole = graph.nodes[node];
  const Stage<double> stage = equations.stage_at(0, u);
  const int first = equations.number(0);
  Vectors sum(u.size(), space.make_vector());
  for (const int n : whole.is_measured() ? std::vector{node} : graph.named_by({whole.formula})) {
    ResultGraph::Values unit(graph.nodes.size());
    unit[n] = 1;
    graph.publish(unit, no_constant);
    const double weight = n == node ? 1 : meter.formula(node, stage.time, no_constant);
    const ResultNode &part = graph.nodes[n];
    // An outflow is minus the residual's integral over its patches, tested with 1.
    if (part.kind == ResultNode::Kind::flux)
      add_transposed(part.species - first, -weight, constant_function(space), &part.patches, sum);
    else if (part.kind > ResultNode::Kind::flux)
      for (const auto &[field, slope] : meter.gradient(n, *stage.species))
        combine(space, weight, slope, 1, sum[field - first]);
  }
  return sum;
}

Vectors Adjoint::solve(int node) {
  constexpr double reduction = 1e-9;
  constexpr int most_iterations = 100;
  Vectors right = gradient_of(node);
  if (equations.is_symmetric && equations.size() == 1) {
    equations.masses[0]->solve(0, space.layout.n_batches, right[0].data());
    newton.solve_for_mass(right, reduction);
    return right;
  }
  if (!factors)
    (factors = make_direct(equations, true))->follow(0);
  Vectors z(u.size(), space.make_vector());
  Gmres(space).solve({[&](Vectors &in, Vectors &out) {
                        out.assign(in.size(), space.make_vector());
                        for (int i = 0; i < equations.size(); ++i)
                          add_transposed(i, -1, in[i], nullptr, out);
                      },
                      [&](Vectors &in, Vectors &out) { factors->apply(in, out); },
                      std::vector(u.size(), 1.)},
                     {reduction, 0, reduction, most_iterations}, most_iterations, right, z);
  return z;
}

/// The dual-weighted residual. Without its highest modes e, the solution has the residual R' e. A
/// cell's share is the product of that and the adjoint on those modes. Where the adjoint is not
/// affordable, e stands in for it.
std::vector<double> Adjoint::error_shares(const std::vector<int> &nodes) {
  const Mesh &mesh = space.mesh;
  const std::vector<int> highest = highest_modes(space);
  Vectors error(u.size(), space.make_vector());
  for (std::size_t i = 0; i < u.size(); ++i)
    for (std::size_t first = 0; first < space.n_owned_packs(); first += space.n)
      for (const int mode : highest)
        error[i][first + mode] = u[i][first + mode];
  Vectors residual = error;
  equations.apply(error, residual);
  std::vector<double> shares(mesh.n_owned);
  for (const int node : nodes) {
    const Vectors weights = is_affordable(equations) ? solve(node) : error;
    std::vector<double> own(mesh.n_owned);
    for (int cell = 0; cell < mesh.n_owned; ++cell)
      for (std::size_t i = 0; i < u.size(); ++i)
        for (const int mode : highest)
          own[cell] += std::abs(space.coefficient(residual[i], cell, mode) *
                                space.coefficient(weights[i], cell, mode));
    const double sum = mesh.comm.sum(ranges::accumulate(own, 0.));
    for (int cell = 0; cell < mesh.n_owned && sum > 0; ++cell)
      shares[cell] += own[cell] / sum;
  }
  return shares;
}

} // namespace plume
