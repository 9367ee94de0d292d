#include <plume/study/accuracy.h>

#include <plume/fem/space/space_error.h>
#include <plume/solve/implicit/preconditioner.h>
#include <plume/solve/implicit/sparse_factors.h>
#include <plume/solve/time/stage_boundary.h>

#include <numeric>

namespace plume {
namespace {

/// The integrals, point values and fluxes that these nodes are made of.
std::set<int> leaves_of(const ResultGraph &graph, std::vector<int> nodes) {
  std::set<int> leaves;
  for (std::size_t k = 0; k < nodes.size(); ++k) {
    const ResultNode &node = graph.nodes[nodes[k]];
    if (node.kind != ResultNode::Kind::formula)
      leaves.insert(nodes[k]);
    const std::vector<int> needed = graph.named_by({node.formula});
    nodes.insert(nodes.end(), needed.begin(), needed.end());
  }
  return leaves;
}

} // namespace

/// The dual-weighted residual. Without its highest modes e, the solution has the residual R' e. The
/// adjoint z solves R'^T z = J', and a cell's share is the product of the two on those modes.
std::vector<double> goal_indicator(const Settings &settings, Solver<double> &solver,
                                   const std::vector<int> &nodes) {
  // A factorization that takes longer than about a minute.
  constexpr double most_operations = 2e11;
  const std::size_t n = settings.n_species();
  const Space<double> &space = solver.space();
  const Mesh &mesh = space.mesh;
  std::vector<Discretization<double>> fields;
  StageEquations::Members members;
  for (std::size_t i = 0; i < n; ++i)
    members.emplace_back(fields.emplace_back(solver.part(i).discretization()).field, all_parts);
  System<double> system(fields, terms_of(settings.scheme));
  StageEquations equations(system, members);
  equations.inertia = 0;
  std::deque<StageBoundaries<double>> sides;
  const std::vector<int> highest = highest_modes(space);
  Vectors u;
  Vectors error(n, space.make_vector());
  for (std::size_t i = 0; i < n; ++i) {
    const double time = solver.state.time.hi;
    equations.stages[i] = {time, &sides.emplace_back(system.fields[i], settings.time).at(time)};
    u.push_back(solver.state.blocks[i].u());
    for (std::size_t first = 0; first < space.n_owned_packs(); first += space.n)
      for (const int mode : highest)
        error[i][first + mode] = u[i][first + mode];
  }
  Vectors residual;
  equations.find_residual(Fields(n, u.data()), u, residual);
  equations.linearize(u);
  equations.apply(error, residual);

  const int size = space.n * static_cast<int>(n);
  const std::unique_ptr<Preconditioner> adjoint =
      SparseFactors::fits_in_memory(mesh, size) &&
              SparseFactors::operations(mesh, size) < most_operations
          ? make_direct(equations, true)
          : nullptr;
  std::vector<double> shares(mesh.n_owned);
  for (const int leaf : leaves_of(settings.results, nodes)) {
    const ResultNode &node = settings.results.nodes[leaf];
    // A flux has an adjoint with data on a side, much like u's own.
    Vectors weights = error;
    if (adjoint && node.reads_fields()) {
      Vectors support(n, space.make_vector());
      for (const int quantity : species_in({node.formula}))
        solver.meter().measure_of(leaf).add_support(support[species_of(quantity)]);
      adjoint->apply(support, weights);
    }
    std::vector<double> own(mesh.n_owned);
    for (int cell = 0; cell < mesh.n_owned; ++cell)
      for (std::size_t i = 0; i < n; ++i)
        for (const int mode : highest)
          own[cell] += std::abs(space.coefficient(residual[i], cell, mode) *
                                space.coefficient(weights[i], cell, mode));
    const double sum = mesh.comm.sum(std::accumulate(own.begin(), own.end(), 0.));
    for (int cell = 0; cell < mesh.n_owned && sum > 0; ++cell)
      shares[cell] += own[cell] / sum;
  }
  return shares;
}

} // namespace plume
