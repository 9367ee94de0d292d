#include <plume/solve/implicit/block_sweep.h>

namespace plume {
namespace {

/// Holds some vectors as a block vector while it lives.
struct Borrowed : boost::noncopyable {
  explicit Borrowed(std::vector<Vector<double> *> lent)
      : owners(std::move(lent)), block(owners.size()) {
    swap();
  }
  ~Borrowed() { swap(); }
  void swap() {
    for (std::size_t i = 0; i < owners.size(); ++i)
      owners[i]->swap(block[i]);
  }

  std::vector<Vector<double> *> owners;
  Vectors block;
};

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

/// Adds this rank's rates at u to the stages' budgets. A solver leaves a small residual, whose sum
/// is a defect of mass. This cancels it with a multiple of each field's cell_magnitudes(), and
/// returns the masses that it has added over all ranks. A field with a Storage gets its W in
/// `stored`, and the correction goes into that. Collective.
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
      const Simd *before = &(*known[i])[space.offset(batch)];
      gain += mass.is_diagonal(batch) ? mass.volume(batch) * (modes[0] - before[0])
                                      : mass.integral(batch, modes) - mass.integral(batch, before);
      // A large vector is not in cache, and these strides would wait for each line.
      constexpr int batches_ahead = 8;
      __builtin_prefetch(before + space.offset(batches_ahead));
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

} // namespace

void StageSolver::with_group(const StageEquations::Members &members,
                             const std::vector<StageField> &fields, double inertia, double factor,
                             const std::function<void(Newton &, Vectors &)> &work) {
  PLUME_ASSERT(int_size(fields) == system.size());
  const Timings::Scope scope(statistics.timings, "implicit solves");
  Newton &newton = groups.try_emplace(members, system, members, statistics).first->second;
  StageEquations &equations = newton.equations;
  for (int j = 0;
       j < system.n_species() && system.size() > 1 && members[0].first < system.n_species(); ++j) {
    equations.current[j] = fields[j].u;
    equations.sides[j] = fields[j].stage.boundary;
    if (fields[j].parts == 0 && fields[j].u != nullptr)
      equations.space.update_ghosts(*fields[j].u);
  }
  std::vector<Vector<double> *> unknowns;
  double harmless = HUGE_VAL;
  for (int i = 0; i < equations.size(); ++i) {
    const StageField &field = fields[equations.number(i)];
    equations.stages[i] = field.stage;
    equations.masses[i] = field.mass != nullptr ? field.mass : &equations.field(i).space.mass;
    newton.negligible[i] = field.negligible_error;
    harmless = std::min(harmless, field.harmless_tolerance);
    unknowns.push_back(field.u);
  }
  equations.inertia = inertia;
  equations.factor = factor;
  newton.tolerance = std::max(tolerance, harmless);
  newton.is_tolerance_harmless = harmless > tolerance;
  newton.is_draft = newton.has_slack = false;
  newton.border = nullptr;
  Borrowed u(unknowns);
  work(newton, u.block);
}

void StageSolver::Sweep::solve_group(const StageEquations::Members &members, Border *border) {
  // Steps in pseudo-time start at a fifth of the stage's.
  constexpr double first_inertia = 4;
  for (const auto &[i, parts] : members)
    ranges::copy(first_budgets[i], fields[i].stage.budget);
  const StageField &first = fields[members[0].first];
  const bool is_head = members[0].first == system.n_species();
  const bool is_steady = (is_head && !flux->stores) || purpose == Purpose::steady;
  const bool is_tangent = first.stage.variation != nullptr;
  if (!is_steady)
    solver.last_groups[purpose].insert(members);
  const auto work = [&](Newton &newton, Vectors &u) {
    StageEquations &equations = newton.equations;
    Fields known(u.size());
    for (int i = 0; i < equations.size(); ++i)
      known[i] = equations.inertia_of(i) > 0 ? fields[equations.number(i)].known : &u[i];
    newton.is_draft = purpose == Purpose::draft;
    // Where it stores almost nothing, a species magnifies what is left of the head's residual.
    // At this share of the usual tolerance, a constant under a spreading mound holds to 1e-4.
    constexpr double share_if_magnified = 1e-2;
    const bool is_magnified =
        is_head && ranges::any_of(system.fields, [](const auto &field) {
          return field.problem.traits.storage_may_vanish && field.problem.solute;
        });
    newton.has_slack = solver.has_slack && purpose == Purpose::stage && !is_steady && !is_magnified;
    newton.negligible[0] *= is_magnified ? share_if_magnified : 1;
    newton.border = border;
    // The flux gives the budget of a head that stores nothing.
    if (is_head && is_steady)
      equations.stages[0].budget = nullptr;
    std::string own_warning;
    if (is_head && flux->is_closed)
      flux->solve_closed(newton, u);
    else if (is_steady && !is_tangent)
      own_warning =
          find_steady_state(newton, u, solver.may_stop_early && !is_head && border == nullptr);
    else if (!solver.is_persistent && !equations.is_linear && !is_tangent &&
             purpose == Purpose::stage)
      newton.solve_stage(known, u);
    else if (!solver.is_persistent || equations.is_linear || is_tangent)
      newton.solve(known, u);
    else if (!newton.try_solve(known, u) && !newton.follow_pseudo_time(known, u, {first_inertia}))
      throw NotConverged(newton.failure + ". Take a smaller Time/Step");
    warning = own_warning.empty() ? warning : own_warning;
    newton.border = nullptr;
    if (solver.has_tangents && !is_tangent && (border != nullptr || !equations.is_linear))
      newton.linearize(u, known);
    Vectors stored(u.size());
    std::vector<double> added(u.size());
    if (equations.stages[0].budget != nullptr && !is_tangent && !is_steady)
      added = correct_mass(equations, known, u, stored, newton.tolerance);
    for (int i = 0; i < equations.size() && equations.stages[0].budget != nullptr; ++i) {
      StageField &field = fields[equations.number(i)];
      if (is_tangent)
        equations.measure(i, u, field.stage.budget);
      if (is_tangent && !is_steady && equations.storage(i) != nullptr)
        stored[i] = equations.stored(i, u);
      field.added = added[i];
      if (!stored[i].empty())
        field.stored->swap(stored[i]);
    }
    if (!is_head)
      return;
    Vector<double> rate = first.known_value != nullptr ? *first.known_value : u[0];
    combine(flux->space, 1 / factor, u[0], -1 / factor, rate);
    flux->update(system, equations.stage_at(0, u), u[0], &rate, &newton);
    flux->add_budget(first.stage, u[0]);
  };
  solver.with_group(members, fields, is_steady ? 0 : 1, is_steady ? 1 : factor, work);
}

void StageSolver::filter_group(const StageEquations::Members &members,
                               const std::vector<Vector<double> *> &errors) {
  std::vector<Vector<double> *> own;
  for (const auto &member : members)
    own.push_back(errors[member.first]);
  Borrowed error(own);
  // Where the solves are tight, the steps should not depend on the preconditioner either.
  Newton &newton = groups.at(members);
  newton.solve_for_mass(error.block, newton.is_tolerance_harmless ? 1e-3 : 1e-4);
  --statistics.solves; // it is part of the step's last one
}

bool StageSolver::filter(const std::vector<Vector<double> *> &errors, Purpose of_last) {
  for (const StageEquations::Members &members : last_groups[of_last])
    filter_group(members, errors);
  return !last_groups[of_last].empty();
}

/// The filter would also damp a wave that a step merely moves. With a storage, it turns an error of
/// W into one of u, which it cannot do twice.
bool StageSolver::diffuse(const std::vector<Vector<double> *> &errors) {
  bool has_one = false;
  for (const StageEquations::Members &members : last_groups[Purpose::stage])
    if (ranges::all_of(members, [&](const auto &member) {
          return system.terms(member.first, convection_part | storage_part).empty();
        })) {
      filter_group(members, errors);
      has_one = true;
    }
  return has_one;
}

} // namespace plume
