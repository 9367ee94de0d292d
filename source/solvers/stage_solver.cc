#include <plume/solvers/mass_correction.h>
#include <plume/solvers/stage_solver.h>

#include <algorithm>

namespace plume {
namespace {

/// Holds some vectors as a block vector while it lives.
struct Borrowed {
  explicit Borrowed(std::vector<Vector<double> *> lent)
      : owners(std::move(lent)), block(owners.size()) {
    swap();
  }
  ~Borrowed() { swap(); }
  Borrowed(const Borrowed &) = delete;
  Borrowed &operator=(const Borrowed &) = delete;
  void swap() {
    for (std::size_t i = 0; i < owners.size(); ++i)
      owners[i]->swap(block[i]);
  }

  std::vector<Vector<double> *> owners;
  Vectors block;
};

} // namespace

Newton &StageSolver::group_of(int field, unsigned parts) {
  const bool is_coupled = system.couples(parts);
  const int first = is_coupled ? 0 : field;
  return groups
      .try_emplace({first, parts}, system, first, is_coupled ? system.size() : 1, parts, statistics)
      .first->second;
}

void StageSolver::for_each_group(const std::vector<StageField> &fields, double inertia,
                                 double factor,
                                 const std::function<void(Newton &, Vectors &)> &work) {
  PLUME_ASSERT(static_cast<int>(fields.size()) == system.size());
  const Timings::Scope scope(statistics.timings, "implicit solves");
  last_groups.clear();
  for (int first = 0; first < system.size(); ++first) {
    if (fields[first].parts == 0)
      continue;
    Newton &newton = *last_groups.emplace_back(&group_of(first, fields[first].parts));
    StageEquations &equations = newton.equations;
    std::vector<Vector<double> *> unknowns;
    double harmless = HUGE_VAL;
    for (int i = 0; i < equations.size(); ++i) {
      const StageField &field = fields[first + i];
      PLUME_ASSERT(field.parts == equations.parts);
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
    newton.is_draft = fields[first].stage.budget == nullptr;
    Borrowed u(unknowns);
    work(newton, u.block);
    first += equations.size() - 1;
  }
}

void StageSolver::solve(double factor, std::vector<StageField> &fields) {
  for_each_group(fields, 1, factor, [&](Newton &newton, Vectors &u) {
    StageField *own = &fields[newton.equations.first];
    Fields known(u.size());
    std::transform(own, own + u.size(), known.begin(), std::mem_fn(&StageField::known));
    // Steps in pseudo-time start at a fifth of the stage's.
    constexpr double first_inertia = 4;
    if (!is_persistent || newton.equations.is_linear)
      newton.solve(known, u);
    else if (!newton.try_solve(known, u) && !newton.follow_pseudo_time(known, u, {first_inertia}))
      throw NotConverged(newton.failure + ". Take a smaller Time/Step");
    if (!newton.is_draft)
      for (const double added : correct_mass(newton.equations, known, u, newton.tolerance))
        (own++)->added = added;
  });
}

bool StageSolver::filter(const std::vector<Vector<double> *> &errors) {
  for (Newton *newton : last_groups) {
    const auto first = errors.begin() + newton->equations.first;
    Borrowed own({first, first + newton->equations.size()});
    newton->solve_for_mass(own.block, 1e-2);
    --statistics.solves; // it is part of the step's last one
  }
  return !last_groups.empty();
}

void StageSolver::outdate() {
  for (auto &entry : groups)
    entry.second.linear.outdate();
}

} // namespace plume
