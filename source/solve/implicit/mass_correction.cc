#include <plume/solve/implicit/stage_solver.h>

namespace plume {
namespace {

using Budget = std::vector<double>;

/// On this rank.
double net_outflow(const Budget &rates) {
  return std::accumulate(rates.begin(), rates.end() - 1, -rates.back());
}

double largest_of(const std::vector<double> &values) {
  double largest = 0;
  for (const double value : values)
    largest = std::isfinite(value) ? std::max(largest, std::abs(value)) : HUGE_VAL;
  return largest;
}

/// Over a long step or under a fast reaction, a tiny error of u makes a large defect. So these
/// multiples count the shapes' own fluxes too, and are as small as that error. If they are sound,
/// they replace the plain ones, and their fluxes go into the rates.
void count_response(StageEquations &equations, const Vectors &u, const std::vector<double> &masses,
                    std::vector<double> &multiples, std::vector<Budget> &rates) {
  constexpr double small_multiple = 1e-5;
  const int n = equations.size();
  std::vector<Budget> effects(std::size_t(n) * n);
  Matrix<double> response(n, n);
  Matrix<double> defects(n, 1);
  for (int j = 0; j < n; ++j) {
    Vector<double> shape = cell_magnitudes(equations.space, u[j]);
    for (int i = 0; i < n; ++i) {
      Stage<double> stage = equations.homogeneous(i);
      effects[i * n + j].resize(rates[i].size());
      stage.budget = effects[i * n + j].data();
      equations.derivative(i, j).measure(stage, shape);
      response(i, j) = equations.factor * net_outflow(effects[i * n + j]);
    }
    defects(j, 0) = multiples[j] * masses[j];
  }
  equations.space.mesh.comm.sum(response.entries.data(), n * n);
  for (int j = 0; j < n; ++j)
    response(j, j) += masses[j] > 0 ? masses[j] : 1;
  const std::vector<double> found = (response.inverted() * defects).entries;
  if (largest_of(found) > std::max(small_multiple, largest_of(multiples)))
    return;
  multiples = found;
  for (int k = 0; k < n * n; ++k)
    for (std::size_t p = 0; p < effects[k].size(); ++p)
      rates[k / n][p] += multiples[k % n] * effects[k][p];
}

} // namespace

std::vector<double> correct_mass(StageEquations &equations, const Fields &known, Vectors &u,
                                 Vectors &stored, double tolerance) {
  PLUME_ASSERT(equations.inertia == 1);
  const Space<double> &space = equations.space;
  const int n = equations.size();
  std::vector<Budget> rates(n);
  // As cell_magnitudes(), but only a pack for each batch.
  std::vector<std::vector<Simd>> shapes(n, std::vector<Simd>(space.layout.n_batches));
  std::vector<double> masses(n);
  std::vector<double> multiples(n);
  bool is_plain = true;
  for (int i = 0; i < n; ++i) {
    rates[i].resize(equations.field(i).problem.n_outflows() + 1);
    equations.measure(i, u, rates[i].data());
    const Mass<double> &mass = *equations.masses[i];
    const bool stores = equations.storage(i) != nullptr;
    if (stores)
      stored[i] = equations.stored(i, u);
    is_plain = is_plain && !stores && equations.inertia_of(i) > 0;
    Simd gain{};
    Simd weight{};
    for (int batch = 0; batch < space.layout.n_batches; ++batch) {
      const Simd *modes = &u[i][space.offset(batch)];
      gain += mass.integral(batch, modes) - mass.integral(batch, &(*known[i])[space.offset(batch)]);
      if (stores) {
        const Mass<double> &own = equations.field(i).space.mass;
        gain += own.integral(batch, &stored[i][space.offset(batch)]) - own.integral(batch, modes);
        modes = &stored[i][space.offset(batch)];
      }
      for (int k = 0; k < space.n; ++k)
        shapes[i][batch] += magnitude(modes[k]);
      weight +=
          (stores ? equations.field(i).space.mass : mass).diagonal(batch, 0) * shapes[i][batch];
    }
    std::array<double, 2> sums{sum_of_lanes(gain) + equations.factor * net_outflow(rates[i]),
                               sum_of_lanes(weight)};
    space.mesh.comm.sum(sums.data(), 2);
    masses[i] = sums[1];
    multiples[i] = masses[i] > 0 && equations.inertia_of(i) > 0 ? -sums[0] / masses[i] : 0;
  }
  if (is_plain && largest_of(multiples) > tolerance)
    count_response(equations, u, masses, multiples, rates);
  for (int i = 0; i < n; ++i) {
    double *budget = equations.stages[i].budget;
    std::transform(rates[i].begin(), rates[i].end(), budget, budget, std::plus<>());
    for (int batch = 0; batch < space.layout.n_batches; ++batch)
      (stored[i].empty() ? u : stored)[i][space.offset(batch)] += multiples[i] * shapes[i][batch];
    masses[i] *= multiples[i];
  }
  return masses;
}

} // namespace plume
